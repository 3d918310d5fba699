# @package _global_
# The recipe of the shipped models `neural` and `neural_large`, for data=mixed. `make models` puts them
# into the package.
states_per_phone: 3 # of the aligner: 5 cannot fit fast native speech
only: [neural, neural_large]
evaluate: all

stages:
  calibration: {natives: [librispeech], keep_scores: true}
  reading_graph:
    bias: # chosen on dev
      {skip: 2.5, skip_abruptly: 1.5, another_hold: -0.2, another_again: 1.2, voice: 0.6, broken: 4.7,
       broken_phone: 2.7, closing_hold: 0.3, repeat: 8.3, repeat_length: 8.6, adult_hold: 2.0,
       told_abruptly: -8.0, stop_near_end: -15.0}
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
  talk: # fillers and real rooms for the learners' adapters; other adapters for natives; and the gate between them
    _target_: childasr.training.stage.Sampled
    utterances: 1800
    stage:
      _target_: childasr.training.augmented.Augmented
      versions: 1
      seed: 1
      aligner: english
      transforms: # the same for all, so that the gate learns no microphone and no length
        - {_target_: childasr.nn.Crop, probability: 0.15, words: [1, 3], margin: [0.0, 0.2]}
        - {_target_: childasr.nn.Crop, probability: 0.9, words: [4, 16], margin: [0.0, 0.5]}
        - {_target_: childasr.nn.Disfluent, probability: 0.6}
        - {_target_: childasr.nn.Childlike, probability: 0.5}
        - {_target_: childasr.nn.NoSpeech, probability: 0.04}
        - _target_: childasr.nn.Echo
          probability: 0.2
          recordings: ${oc.env:CHILDASR_TRAINING_ROOMS,null} # impulse responses; simulated without any
        - {_target_: childasr.nn.Echo, probability: 0.25, seconds: [0.15, 0.9], below_db: [0.0, 15.0]}
        - {_target_: childasr.nn.Babble, probability: 0.3, snr_db: [5.0, 22.0], talkers: [3, 8]}
        - {_target_: childasr.nn.Noise, probability: 0.2, snr_db: [3.0, 30.0]}
        - {_target_: childasr.nn.Bandwidth, probability: 0.12}
        - {_target_: childasr.nn.Codec, probability: 0.15}
      stage:
        _target_: childasr.training.stage.Chain
        stages:
          - _target_: childasr.training.neural.decoder.TuneDecoder
            resume: true
            natives: [librispeech]
            schedule: {epochs: 1, learning_rate: 0.0007, batch_seconds: 15.0, shards: 1}
          - _target_: childasr.training.neural.second_pass.LearnGate
            natives: [librispeech]
            weight_decay: 0.0003
            log_odds: -3.5 # of a learner, before any speech is heard; native children lie between the two
            decoder:
              _target_: childasr.training.neural.decoder.TuneDecoder
              rank: 4
              schedule: ${...0.schedule}
  large_whisper:
    _target_: childasr.training.neural.second_pass.AddLargeWhisper
    encoder:
      name: openai/whisper-large-v3-turbo
      revision: 41f01f3fe87f28c78e2fbf8b568835947dd65ed9
      layers: [32]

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
    stages: [phone_scores, talk, roles]
  neural:
    parent: scored
    portion: calibration # speakers that the network has not heard
    stages: [reading_graph, calibration, english_lexicon]
    tasks: [everyday]
  neural_large:
    parent: neural
    stages: [large_whisper]
    tasks: [everyday]

# One setting for all of the model card's sets, chosen on their dev parts.
tasks:
  everyday:
    tuning: {lm_weights: [11], word_penalties: [1.0]}
    rescoring: # docs/decoder.md describes these
      acoustic_weight: 0.02
      lm_weight: 0.2
      word_penalty: 0.6
      unfamiliar_share: 0.6
      unknown_cost: 4.0
      no_speech_weight: 8.0
      no_speech_bonus: 30.0
      filler_bonus: 1.5
      leading_share: 0.7
      closed_weight: 0.15
