# Synthetic speech, made on the spot.
_target_: childasr.experiment.data.Demo
seed: 0
speakers: 12 # adults in train, and as many children; dev and test grow in proportion
utterances: 12 # for each speaker
lexicon: null
lm: null
