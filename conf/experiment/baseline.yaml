# @package _global_
# One system, trained on everyone and tested on everyone. It needs no ages or sexes.
evaluate: all

systems:
  baseline:
    speakers: all
    stages: [flat_start, monophones, tying, triphones]
    tasks: [words]
