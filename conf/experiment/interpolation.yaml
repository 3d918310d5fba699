# @package _global_
# A children's recogniser from little of their speech: Steidl's interpolation, and its rivals.
# Every system gets child_speech.minutes in all; those that need validation take it out of them.
baseline: semi_child

partners: 50 # of interpolated_50 and interpolated_vtln

stages:
  interpolation_1:
    _target_: childasr.training.interpolation.Interpolate
    partners: 1

systems:
  adult:
    speakers: adults
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [words, prompts]
  semi_adult:
    parent: adult
    speakers: adults
    stages: [polyphones, codebook]
    tune: true
    tasks: ${..adult.tasks}
  semi_child:
    parent: semi_adult
    speakers: children
    portion: training
    stages: [polyphones, codebook]
    tune: true
    tasks: ${..adult.tasks}
