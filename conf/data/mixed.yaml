# Several corpora in one run. Each has the keys of its own `data=` choice, and a weight.
# Add a folder:       +data.corpora.mine.root=DIR +data.corpora.mine.weight=2
# Add another layout: +data@data.corpora.mine=kaldi data.corpora.mine.root=DIR
# Remove one:         data.corpora.librispeech=null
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
lm: null # an ARPA file for all the corpora; null mixes one n-gram for each
