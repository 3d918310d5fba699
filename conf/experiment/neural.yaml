# @package _global_
# Networks as emissions. `neural` downloads its encoder; only=[neural_small] needs no download.
baseline: pooled

tasks:
  words: # as in experiment=best
    english_weight: 0.5
    most_ngrams: 300000
    tuning: {lm_weights: [6, 8, 10, 13, 16, 20], word_penalties: [-0.3, 0.5, 1.3]}

stages:
  unwarped_network: # small_network, with no random warps and no curve
    _like_: ${..small_network}
    knots: 0
    schedule: {augmentation: {warp: 1.0}}

systems:
  pooled: # its alignments guide the networks
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [words]

  neural_ml:
    parent: pooled
    stages: [encoder_network]
    tune: true
    tasks: [words]
  neural_mmi:
    parent: neural_ml
    speakers: children
    stages: [encoder_mmi]
  neural:
    parent: neural_mmi
    baseline: neural_ml
    stages: [calibration]
    tune: true
    tasks: [words]
    studies: [readings]
  neural_small_ml:
    parent: pooled
    stages: [small_network]
    tune: true
    tasks: [words]
  neural_small:
    parent: neural_small_ml
    baseline: pooled
    stages: [small_mmi, calibration]
    tune: true
    tasks: [words]
    studies: [readings]

  # What the papers' methods add to a network.
  neural_small_unwarped:
    parent: pooled
    baseline: neural_small_ml
    stages: [unwarped_network]
    tune: true
    tasks: [words]
  neural_small_rate:
    parent: neural_small
    steps: [period_local]
    tasks: [words]
  neural_small_with_gmm:
    parent: neural_small
    partner: pooled
    stages: [gaussian_partner]
    tasks: [words]
  neural_with_gmm:
    parent: neural
    partner: pooled
    stages: [gaussian_partner]
    tasks: [words]
