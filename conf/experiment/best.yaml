# @package _global_
# The strongest GMM-HMM for children, built up one part at a time. Each system is
# compared with the one before it; only=[best] leaves out the side branches.
baseline: pooled

tasks:
  words:
    english_weight: 0.5
    most_ngrams: 300000
    tuning: {lm_weights: [13, 15, 18, 21, 24], word_penalties: [0.5]}
  words_plain: # the other experiments' language model, of the training text alone
    _target_: childasr.experiment.tasks.Words
    order: ${..words.order}
    tuning: ${..words.tuning}

stages: # speaker-adaptive training (SAT): the system's own steps adapt to each training speaker
  adaptive_triphones:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    stage:
      _target_: childasr.training.stage.Chain
      stages:
        - {_like_: "${stages.tying}", states: 1100}
        - ${stages.triphones}
  adaptive_map:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    stage: {_like_: "${stages.map}", prior_frames: 20.0, iterations: 2}
  adaptive_mmi:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    stage: ${..mmi}

systems:
  pooled:
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [words, words_plain]
  with_vtln:
    parent: pooled
    steps: [vtln]
    tasks: [words]
  with_fmllr:
    parent: with_vtln
    steps: [fmllr]
    tasks: [words]
  with_rate:
    parent: with_fmllr
    steps: [period_local]
    tasks: [words]
  with_adaptive_training:
    parent: with_rate
    stages: [adaptive_triphones]
    tune: true
    tasks: [words]
  best:
    parent: with_adaptive_training
    speakers: children
    stages: [adaptive_map]
    tasks: [words, words_plain]

  best_mmi:
    parent: best
    speakers: children
    stages: [adaptive_mmi]
    tasks: [words]
  pooled_perturbed:
    parent: pooled
    stages: [perturbed_triphones]
    tasks: [words]
  pooled_unprojected:
    stages: [flat_start, monophones, tying, triphones]
    tasks: [words]
