_target_: childasr.experiment.data.Timit
root: ??? # holds TRAIN/ and TEST/
separate_dev: false # true takes the speakers on whom settings are tuned out of train
lexicon: null # null is what the training speakers said, and DOC/TIMITDIC.TXT for other words
lm: null # an ARPA file; null is an n-gram of the training text
