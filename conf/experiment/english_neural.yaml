# @package _global_
# Both networks on one corpus, for general English. The shipped ones come from
# experiment=shipped_neural and experiment=shipped_neural_small.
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
