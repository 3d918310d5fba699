# @package _global_
# Adapt any model to minutes of your speech: childasr run experiment=adapt model=NAME data=folder data.root=DIR
# It needs nothing of the speech that the model was trained on, and no ages.
evaluate: all

decoding: {beam: null, max_active: null} # the model's own

tasks:
  words:
    _target_: childasr.experiment.adapted_words.AdaptedWords
    text_weight: null # your text's share of the language model; null chooses up to 0.5 on dev
    most_ngrams: 5000000
    tuning: {lm_weights: null, word_penalties: null} # the model's own; minutes are too few to tune on
  own_words: # with the model's own language model
    _like_: ${..words}
    text_weight: 0.0

stages:
  adaptation:
    _target_: childasr.training.adapt.Adapt
    original_weight: 0.3 # the original's share of the Gaussians; more is kinder to other speech
    original_network_weight: 0.1 # and of a network
    stage: # for Gaussians: MLLR and MAP, after the model's own steps have adapted to each speaker
      _target_: childasr.training.stage.Chain
      stages: ["${stages.mllr}", "${stages.map}"]
    network:
      _target_: childasr.training.augmented.Augmented
      transforms:
        - {_target_: childasr.nn.Speed, probability: 0.8, factors: [0.9, 1.1]}
      versions: 4
      stage:
        _target_: childasr.training.neural.mmi.NetworkMmi
        likelihood_weight: 0.05
        rehearsal_weight: 1.0 # on synthetic speech, so that other speech is not forgotten
        schedule:
          epochs: 24
          learning_rate: 0.001
          batch_seconds: 15.0
          shards: 1
          weight_decay: 0.0
          tolerance: 1.0 # the original may misplace the phones of a new domain
          augmentation: {tempo: 1.15, masked_time: 0.05, masked_features: 0.08}
    whisper:
      _target_: childasr.training.stage.Chain
      stages:
        - _target_: childasr.training.neural.decoder.TuneDecoder
          keep: true
          schedule:
            epochs: 2
            learning_rate: 0.0005
            tuned_layers: 12 # of the encoder; 0 is quicker, and enough for new words or voices
            encoder_learning_rate: 0.0015
            batch_seconds: 8.0
            shards: 1
            weight_decay: 0.0
        - _target_: childasr.training.neural.mmi.NetworkMmi
          likelihood_weight: 0.1
          schedule:
            epochs: 8
            learning_rate: 0.0005
            batch_seconds: 15.0
            shards: 1
            weight_decay: 0.0
            augmentation: {tempo: 1.2, masked_time: 0.05, masked_features: 0.1}

systems:
  original:
    tasks: [words, own_words]
  adapted:
    parent: original
    stages: [adaptation]
    tune: true
    tasks: [words, own_words]
