# @package _global_
# The systems of experiment=assessment, for general English. The shipped `english` comes from
# experiment=shipped_english.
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
