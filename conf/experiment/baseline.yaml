# @package _global_
# One system, trained on everyone and tested on everyone. It needs no ages or sexes.
evaluate: all
states_per_phone: 3 # safe at any speaking rate; 5 does better on slow readers

systems:
  baseline:
    speakers: all
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [words]
