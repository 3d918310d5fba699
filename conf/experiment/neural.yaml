# @package _global_
# Networks as emissions. only=[neural_small] needs no download; `neural` needs the extra of its name.
baseline: pooled

tasks:
  words: # as in experiment=best
    english_weight: 0.5
    most_ngrams: 300000
    tuning: {lm_weights: [10, 13, 16, 19, 23], word_penalties: [-0.3, 0.5, 1.3]}

systems:
  pooled: # aligns the speech for the networks
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [words]
  neural_small_ml:
    parent: pooled
    stages: [small_network]
    tune: true
    tasks: [words]
  neural_small:
    parent: neural_small_ml
    stages: [small_mmi]
    tune: true
    tasks: [words]
  neural_ml:
    parent: pooled
    stages: [encoder_network]
    tune: true
    tasks: [words]
  neural:
    parent: neural_ml
    stages: [encoder_mmi]
    tune: true
    tasks: [words]
