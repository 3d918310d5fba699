# @package _global_
# The recipe of the shipped model `english`, for data=mixed. `make models` puts it into the package.
states_per_phone: 3 # 5 cannot fit fast native speech
only: [english]
evaluate: all

frontend:
  high_frequency: 7400.0 # codecs differ above it
  prior_seconds: 0.7

steps:
  vtln: # quick enough to run for every short file
    grid: {lowest: 0.8, highest: 1.3, count: 11}
    small_model: true

# One setting for all of the model card's sets, chosen on their dev parts.
tasks:
  everyday:
    words: 60000
    text_weight: 0.45
    most_ngrams: 1600000
    tuning: {lm_weights: [18], word_penalties: [1.3]}
decoding: {max_active: 1000, look_ahead: 6}

stages:
  first_monophones:
    _target_: childasr.training.stage.Sampled
    utterances: 700
    stage:
      _target_: childasr.training.stage.Chain
      stages: ["${stages.flat_start}", "${stages.monophones}"]
  first_triphones:
    _target_: childasr.training.stage.Sampled
    utterances: 2000
    stage:
      _target_: childasr.training.stage.Chain
      stages:
        - {_like_: "${stages.tying}", states: 700}
        - {_like_: "${stages.projection}", features: 39, variance_floor: 0.2}
        - {_like_: "${stages.triphones}", components: 4, tolerance: 0.4}
  warped_triphones:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    stage:
      _target_: childasr.training.stage.Chain
      stages:
        - {_like_: "${stages.tying}", states: 1800, frames_per_state: 300.0}
        - {_like_: "${stages.triphones}", components: 16, tolerance: 0.4, frames_per_component: 50.0}
  warped_tiers:
    _target_: childasr.training.stage.Sampled
    utterances: 800
    stage:
      _target_: childasr.training.vocal_tract.transformed_speech.Normalised
      stage:
        _target_: childasr.training.stage.Chain
        stages: ["${stages.tier_start}", "${stages.tier_flat_start}", "${stages.tier_context}"]
  warped_calibration:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    stage: ${..calibration}
  second_opinion:
    _target_: childasr.training.second_model.AskSecondOpinion
    model: neural_small

systems:
  aligner: # experiment=shipped_neural_small starts from it too
    stages: [first_monophones, first_triphones]
    steps: [vtln]
  acoustics:
    parent: aligner
    stages: [warped_triphones]
  with_tiers:
    parent: acoustics
    stages: [warped_tiers]
  english:
    parent: with_tiers
    stages: [warped_calibration, english_lexicon, second_opinion]
    tasks: [everyday]
