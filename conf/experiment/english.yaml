# @package _global_
# The recipe of the shipped model. `make model` runs it, and puts the result into the package.
defaults: [assessment, _self_]
only: [english]

stages:
  english_lexicon:
    _target_: childasr.training.english_words.UseEnglishLexicon

tasks:
  everyday:
    _target_: childasr.experiment.tasks.EverydayWords
    words: 20000 # the commonest of general English, and those of the training text
    text_weight: 0.3 # of the training text's trigram; the rest is general English
    most_ngrams: 300000
    tuning: {lm_weights: [11, 14, 17], word_penalties: [0.5]}

systems:
  uncalibrated: {studies: []}
  calibrated: {studies: []}
  english:
    parent: calibrated
    stages: [english_lexicon]
    steps: [fmllr]
    tasks: [everyday]
