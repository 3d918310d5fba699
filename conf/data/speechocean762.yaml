_target_: childasr.experiment.data.Speechocean762
root: null # null downloads the release, 521 MB, into the cache
half_test: false # test on every second speaker only, as the figures in the docs do
lexicon: null # null is the corpus's own
lm: null # an ARPA file; null is an n-gram of the training text
