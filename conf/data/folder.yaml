_target_: childasr.experiment.data.Folder
root: ??? # recordings with a text file beside each, or a manifest; train/, dev/ and test/ are optional
lexicon: null # null is the root's lexicon.txt, or else that of the language; letters uses letters as phones
lm: null # an ARPA file; null is an n-gram of the training text
tier: null # one speaker or tier of each transcript; null is all
channel: null # from 1; null mixes the channels, or takes the loudest if they hold different people
allow_pipes: false # run the shell commands in lhotse's manifests
