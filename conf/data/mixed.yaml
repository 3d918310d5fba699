# Several corpora in one run. Each has the keys of its own `data=` choice, and a weight.
# Add one:    +data@data.corpora.mine=folder data.corpora.mine.root=DIR +data.corpora.mine.weight=2
# Remove one: data.corpora.librispeech=null
defaults:
  - speechocean762@corpora.speechocean762
  - librispeech@corpora.librispeech
  - _self_

_target_: childasr.experiment.data.Mixed
corpora:
  speechocean762:
    weight: 1.0 # how many times each of its utterances counts in training
  librispeech:
    weight: 1.0
lm: null # an ARPA file for all the corpora; null is an n-gram of the training text
