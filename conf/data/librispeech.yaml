_target_: childasr.experiment.data.Librispeech
root: null # null downloads the subsets into the cache: 1 GB for the default ones
train: null # a list of subsets; null is every train-* at the root, and dev-clean less the dev speakers
dev: null # null is six speakers of dev-clean
test: null # null is test-clean
hours: null # train on so many hours only, taken from each speaker in turn; null is all
half_test: false # test on every fourth utterance of every second speaker, as the docs' figures do
english_words: 20000 # so many of the commonest English words join the default lexicon
lexicon: null # null is an English dictionary, cut to those and the words of train and dev
lm: null # an ARPA file; null is an n-gram of the training text
