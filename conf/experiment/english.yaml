# @package _global_
# The recipe of the shipped model `english`. `make models` puts the result into the package.
defaults: [assessment, _self_]
only: [english]

systems:
  uncalibrated: {studies: []}
  calibrated: {studies: []}
  english:
    parent: calibrated
    stages: [english_lexicon]
    steps: [fmllr]
    tasks: [everyday]
