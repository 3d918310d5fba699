# @package _global_
# The recipe of the shipped model `neural_small`, for data=mixed. `make models` puts it into the package.
defaults: [shipped_english, _self_] # for its aligner, whose alignments place the network's phones
only: [neural_small]

# One setting for all of the model card's sets, chosen on their dev parts.
tasks:
  everyday:
    tuning: {lm_weights: [10], word_penalties: [0.6]}
decoding: {beam: 11.0, max_active: 1500, look_ahead: 3}

stages:
  calibration: {natives: [librispeech], alone: 1.5}
  reading_graph:
    bias: # chosen on dev
      {skip: 1.2, skip_abruptly: 0.6, another_hold: -0.3, another_again: 0.8, voice: 0.2, broken: 4.5,
       broken_phone: 2.3, closing_hold: -0.1, repeat: 10.4, repeat_length: 8.6, told_abruptly: -8.0}
  live_network:
    _target_: childasr.training.neural.likelihood.TrainNetwork
    frontend:
      filters: 40
      cepstra: 0
      deltas: 0
      low_frequency: 60.0
      high_frequency: 7400.0 # codecs differ above it
      floor_db: 55.0
      memory: 5.0
      prior_seconds: 1.0
    states: 900
    cross_entropy: true
    network:
      _target_: childasr.training.neural.likelihood.Causal
      width: 128
      hidden: 192
      blocks: 7
      blocks_ahead: 3 # with the window and the first layers, 195 ms
      kernel: 5
      channels: 16
    schedule:
      optimizer: soap
      epochs: 9
      learning_rate: 0.005
      batch_seconds: 45.0
      shards: 1
      augmentation: {tempo: 1.15, masked_time: 0.03, masked_features: 0.06}
  live_mmi:
    _target_: childasr.training.neural.mmi.NetworkMmi
    likelihood_weight: 0.1
    schedule:
      optimizer: soap
      epochs: 2
      learning_rate: 0.001
      batch_seconds: 60.0
      shards: 1
      seed: 1
      augmentation: ${...live_network.schedule.augmentation}
  robust_network:
    _target_: childasr.training.augmented.Augmented
    versions: 4 # whose features are cached
    child_copies: 3
    transforms:
      - {_target_: childasr.nn.Crop, probability: 0.06, words: [1, 2], margin: [0.0, 0.3]}
      - {_target_: childasr.nn.Childlike, probability: 0.2, tempo: [0.85, 1.1]}
      - {_target_: childasr.nn.Speed, probability: 0.85, factors: [0.88, 1.14]}
      - {_target_: childasr.nn.NoSpeech, probability: 0.04}
      - {_target_: childasr.nn.Echo, probability: 0.3, seconds: [0.15, 0.9], below_db: [0.0, 15.0]}
      - {_target_: childasr.nn.Babble, probability: 0.3, snr_db: [7.0, 24.0], talkers: [3, 8]}
      - {_target_: childasr.nn.Noise, probability: 0.15, snr_db: [5.0, 35.0]}
      - {_target_: childasr.nn.Equaliser, probability: 0.5}
      - {_target_: childasr.nn.Bandwidth, probability: 0.05}
      - {_target_: childasr.nn.Codec, probability: 0.03}
      - {_target_: childasr.nn.Gate, probability: 0.05}
    stage:
      _target_: childasr.training.stage.Chain
      stages: ["${stages.live_network}", "${stages.live_mmi}"]
  sharper_network: # new draws, with more sounds that are not speech
    _like_: ${..robust_network}
    seed: 1
    versions: 3
    transforms:
      - {_target_: childasr.nn.Crop, probability: 0.1, words: [1, 2], margin: [0.0, 0.3]}
      - ${stages.robust_network.transforms.1}
      - ${stages.robust_network.transforms.2}
      - {_target_: childasr.nn.Calls, probability: 0.11}
      - {_target_: childasr.nn.NoSpeech, probability: 0.03}
      - ${stages.robust_network.transforms.4}
      - {_target_: childasr.nn.Babble, probability: 0.25, snr_db: [7.0, 24.0], talkers: [3, 8]}
      - ${stages.robust_network.transforms.6}
      - ${stages.robust_network.transforms.7}
      - ${stages.robust_network.transforms.8}
      - ${stages.robust_network.transforms.9}
      - ${stages.robust_network.transforms.10}
    stage:
      stages:
        - _like_: ${stages.live_mmi}
          schedule: {epochs: 3, learning_rate: 0.0015, seed: 2}

systems:
  network:
    parent: aligner
    portion: acoustic
    stages: [robust_network]
  sharper:
    parent: network
    portion: acoustic
    stages: [sharper_network]
  with_roles:
    parent: sharper
    stages: [live_roles]
  neural_small:
    parent: with_roles
    portion: calibration # speakers that the network has not heard
    stages: [reading_graph, calibration, english_lexicon]
    tasks: [everyday]
