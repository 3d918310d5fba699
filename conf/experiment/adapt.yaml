# @package _global_
# Adapt a saved model to your own small corpus: childasr run experiment=adapt model=FILE data=...
# It needs nothing of the speech that the model was trained on, and no ages.
evaluate: all

tasks:
  words:
    text_weight: 0.5 # your text's share of the language model; the rest is the model's own

stages:
  adaptation: # MLLR and MAP, after the model's own steps have adapted to each speaker
    _target_: childasr.training.heard_speech.Normalised
    stage:
      _target_: childasr.training.stage.Chain
      stages: ["${stages.mllr}", "${stages.map}"]

systems:
  original:
    tasks: [words]
  adapted:
    parent: original
    stages: [adaptation]
    tune: true
    tasks: [words]
