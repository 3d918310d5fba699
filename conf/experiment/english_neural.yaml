# @package _global_
# The recipe of the shipped model `neural`. `make models` puts the result into the package.
defaults: [neural, _self_]
only: [neural]
evaluate: all

systems:
  pooled: {tasks: []}
  neural_ml: {tasks: []}
  neural_small_ml: {tasks: []}
  neural:
    stages: [calibration, english_lexicon]
    tasks: [everyday]
  neural_small:
    stages: [small_mmi, calibration, english_lexicon]
    tasks: [everyday]
