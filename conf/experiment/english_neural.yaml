# @package _global_
# The recipe of the shipped networks. `make models` puts the results into the package.
defaults: [neural, _self_]
only: [neural, neural_small]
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
    studies: []
