# @package _global_
# How well assess scores pronunciation and finds miscues. These are the shipped model's acoustics.
evaluate: all
states_per_phone: 3 # a fluent reader's phones can be as short as 30 ms

steps:
  vtln: # quick enough to run for every short file
    grid: {lowest: 0.8, highest: 1.3, count: 11}
    small_model: true

stages:
  warped_triphones:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    steps: ["${steps.vtln}"]
    stage:
      _target_: childasr.training.stage.Chain
      stages:
        - {_like_: "${stages.tying}", states: 1000}
        - ${stages.triphones}
  warped_calibration:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    steps: [{_like_: "${steps.vtln}", scope: utterance}] # assess adapts to each recording alone
    stage:
      _target_: childasr.training.stage.Chain
      stages: ["${stages.reading_graph}", "${stages.calibration}"]

systems:
  uncalibrated:
    stages: [flat_start, monophones, tying, projection, triphones, warped_triphones]
    steps: [vtln]
    studies: [readings]
  calibrated:
    parent: uncalibrated
    stages: [warped_calibration]
    studies: [readings]
