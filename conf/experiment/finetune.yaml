# @package _global_
# Fine-tune Whisper on your corpus: childasr run experiment=finetune data=folder data.root=DIR language=de
# It needs no ages. docs/fine_tuning.md has the overrides for a large model and for several GPUs.
evaluate: all
states_per_phone: 3 # of the aligner; safe at any speaking rate

tasks:
  words:
    tuning: {lm_weights: [10], word_penalties: [0.5]} # the first pass only proposes words
    rescoring: # docs/decoder.md describes these
      acoustic_weight: 0.02
      lm_weight: 0.1
      word_penalty: 0.0
      no_speech_weight: 0.0 # Whisper unlearns its token for no speech, so the HMM decides
      no_speech_bonus: 0.0

stages:
  aligner: # a GMM-HMM, which places the head's phones
    _target_: childasr.training.stage.Sampled
    utterances: 1000
    stage:
      _target_: childasr.training.stage.Chain
      stages:
        - ${stages.flat_start}
        - {_like_: "${stages.monophones}", components: 4}
  head:
    _like_: ${..encoder_network}
    encoder:
      name: openai/whisper-tiny # any Whisper, on the hub or in a folder
    padded_recordings: 4
    stride: 2
    states_per_phone: 1
    schedule: {epochs: 2, batch_seconds: 20.0, shards: 1}
  finetune:
    _target_: childasr.training.neural.finetune.FineTune
    rank: 0 # of low-rank adapters, such as 16; 0 tunes Whisper's own weights
    frozen_layers: 0 # so many of the encoder's first layers do not learn
    hmm_weight: 0.3 # of the HMM's loss, beside the decoder's cross-entropy
    schedule:
      epochs: 3
      learning_rate: 0.001 # of the head, and of adapters
      encoder_learning_rate: 0.00003 # of Whisper's own weights; more makes it forget its language
      batch_seconds: 30.0
      shards: 1
      monitor: dev_wer # or dev_loss: the weights at which it was lowest are kept
      patience: 2 # stop after so many validations with no gain
      dev_utterances: 100
      augmentation:
        warp: 1.12 # of the vocal tract, either way
        tempo: 1.15
        masked_time: 0.05
        masked_features: 0.1

systems:
  frozen: # Whisper as published, with an HMM's head
    speakers: ${..finetuned.speakers}
    stages: [aligner, head]
    tasks: [words]
  finetuned:
    parent: frozen
    speakers: all
    stages: [finetune]
    tasks: [words]
