# @package _global_
# Both networks on one corpus, for general English. `make models` puts `neural_small` into the
# package; the shipped `neural` comes from experiment=shipped_neural.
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
