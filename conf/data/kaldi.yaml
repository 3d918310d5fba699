_target_: childasr.experiment.data.Kaldi
root: ??? # one data folder, or the folder that holds train/ and optionally dev/ and test/
allow_pipes: false # run the shell commands in wav.scp
lexicon: null # null is the root's lexicon.txt, or else that of the language; letters uses letters as phones
lm: null # an ARPA file; null is an n-gram of the training text
channel: null # from 1; null mixes the channels, or takes the loudest if they hold different people
