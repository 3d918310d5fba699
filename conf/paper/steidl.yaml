# @package _global_
# Steidl and others' protocol, for data=mixed: the baseline has heard each word of the test about six
# times, other children fit the weights, and there is no language model.
defaults:
  - override /experiment: interpolation

only: [interpolated_1, interpolated_20, interpolated_50, interpolated_mmi, interpolated_other_words,
  smoothed, semi_child_plus_validation, map, mixtures_interpolated, mixtures_mmi, pooled]
states_per_phone: 3
frontend: {prior_seconds: 0.7} # the test's runs of words are too short for a mean of their own
child_speech:
  validation: 0.5
  common_words: ${tasks.small_vocabulary.words}
stages:
  adult_polyphones: {_like_: "${..polyphones}", least_tokens: 40.0}
systems:
  adult:
    tasks: [small_vocabulary]
  semi_adult:
    stages: [adult_polyphones, codebook]
  interpolated_other_words:
    _like_: ${..interpolated_50}
    portion: other_words
  pooled: # the adults' model, trained further
    parent: adult
    stages: [triphones]
