# @package _global_
# The recipe of the shipped model `neural`, for data=mixed. `make models` puts it into the package.
states_per_phone: 3 # of the aligner: 5 cannot fit fast native speech
only: [neural]
evaluate: all

stages:
  calibration: {natives: [librispeech], keep_scores: true}
  phone_scores:
    _target_: childasr.training.assessment.calibration.Calibrate
    planted_utterances: 0
    embedding: 96
    units: 160
    epochs: 16
    dropout: 0.3
  aligner_triphones: {_like_: "${..triphones}", components: 4}
  head:
    _like_: ${..encoder_network}
    encoder:
      name: openai/whisper-small
      revision: 973afd24965f72e36ca33b3055d56a652f456b4d
      layers: [6, 9, 12]
    padded_recordings: 4
    states: 500
    network:
      _target_: childasr.training.neural.likelihood.Convolutional
      width: 256
      blocks: 2
      kernel: 9
      dropout: 0.15
    schedule:
      epochs: 2
      learning_rate: 0.002
      batch_seconds: 40.0
      shards: 1
      augmentation: {tempo: 1.2, masked_time: 0.05, masked_features: 0.1}
  head_mmi:
    _like_: ${..encoder_mmi}
    schedule:
      epochs: 2
      learning_rate: 0.001
      batch_seconds: 40.0
      shards: 1
      augmentation: ${...head.schedule.augmentation}
  decoder:
    _like_: ${..whisper_decoder}
    schedule: {shards: 1}
  robust_head:
    _target_: childasr.training.augmented.Augmented
    versions: 1 # so that the encoder runs once
    child_copies: 2
    transforms:
      - {_target_: childasr.nn.Crop, probability: 0.15, words: [1, 1], margin: [0.0, 0.2]}
      - {_target_: childasr.nn.Crop, probability: 0.92, words: [3, 16], margin: [0.05, 0.5]}
      - {_target_: childasr.nn.Childlike, probability: 0.4}
      - {_target_: childasr.nn.NoSpeech, probability: 0.05}
      - {_target_: childasr.nn.Echo, probability: 0.45, seconds: [0.15, 0.9], below_db: [0.0, 15.0]}
      - {_target_: childasr.nn.Babble, probability: 0.35, snr_db: [5.0, 22.0], talkers: [3, 8]}
      - {_target_: childasr.nn.Noise, probability: 0.25, snr_db: [3.0, 30.0]}
      - {_target_: childasr.nn.Bandwidth, probability: 0.12}
      - {_target_: childasr.nn.Codec, probability: 0.15}
    stage:
      _target_: childasr.training.stage.Chain
      stages: ["${stages.head}", "${stages.head_mmi}", "${stages.decoder}"]

systems:
  aligner: # its alignments place the network's phones, and the words that are cropped
    portion: acoustic
    stages: [flat_start, monophones, tying, projection, aligner_triphones]
  head:
    parent: aligner
    portion: acoustic
    stages: [robust_head]
  scored: # on dev, the scores lose nothing by speakers that the network has heard
    parent: head
    stages: [phone_scores]
  neural:
    parent: scored
    portion: calibration # speakers that the network has not heard
    stages: [calibration, english_lexicon]
    tasks: [everyday]

# One setting for all of the model card's sets, chosen on their dev parts.
tasks:
  everyday:
    tuning: {lm_weights: [11], word_penalties: [1.0]}
    rescoring: {acoustic_weight: 0.025, lm_weight: 0.4, word_penalty: 1.0, closed_weight: 0.15}
