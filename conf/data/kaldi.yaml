_target_: childasr.experiment.data.Kaldi
root: ??? # holds the data folders train/, test/ and optionally dev/
allow_pipes: false # run the shell commands in wav.scp
lexicon: null # null is the root's lexicon.txt, or else an English dictionary
lm: null # an ARPA file; null is an n-gram of the training text
