_target_: childasr.experiment.data.Folder
root: ??? # holds train/, test/ and optionally dev/, with a text file beside each recording
lexicon: null # null is the root's lexicon.txt, or else an English dictionary
lm: null # an ARPA file; null is an n-gram of the training text
