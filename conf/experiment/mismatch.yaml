# @package _global_
# What training on adults costs children, and how much a frequency warp wins back.
baseline: adult

systems:
  adult:
    speakers: adults
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [words, phones, digits]
  adult_vtln:
    parent: adult
    tune: true
    steps: [vtln]
    tasks: ${..adult.tasks}
  adult_curve:
    parent: adult
    tune: true
    speakers: children
    stages: [curve]
    tasks: ${..adult.tasks}
  child:
    speakers: children
    stages: ${..adult.stages}
    tasks: ${..adult.tasks}
  pooled:
    speakers: all
    stages: ${..adult.stages}
    tasks: ${..adult.tasks}
