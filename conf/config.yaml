defaults:
  - _self_
  - data: demo
  - frontend: mfcc
  - trainer: cpu
  - stages
  - steps
  - tasks
  - experiment: mismatch
  - paper: null
  - override hydra/help: childasr
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

name: ${hydra:runtime.choices.experiment}
only: null # a list of the systems to run, with their parents; null is all
evaluate: children # whom to recognise: children, adults, men, women, an age band, all, a corpus, or a list
baseline: null # what a system without a parent is compared with
model: null # a saved or shipped model to start from, as experiment=adapt does
language: null # of the speech, as an ISO 639-1 code such as de; null is told from the corpus's texts
feature_table: null # for articulatory tiers; null is the one for English
threads: null # null is one for each core
cache_gigabytes: 20 # on disk, for one encoder's or front end's features; the rest are computed as needed
overwrite: false # replace a finished run in hydra.run.dir that had other settings or inputs
states_per_phone: 5 # a phone lasts at least so many frames; 3 suits fast speech

studies: # what can be measured other than errors. A system lists its studies by these names.
  readings:
    _target_: childasr.experiment.assessment.AssessReadings
    seed: 0 # chooses the miscues that are planted

child_speech: # how much of the train children's speech any system may learn from
  minutes: null # null is all
  validation: 0.2 # the share of the children that interpolation sets aside
  common_words: null # of the others, keep just enough to hold so many of the commonest words,
  tokens: 6 # each so many times
  aligner: ${tasks.small_vocabulary.aligner} # cuts those words out, for the portion other_words

warps: # the vocal tracts that model sets and multi-warp training cater for
  lowest: 1.0
  highest: 1.6
  count: 9

periods: {lowest: 0.006, highest: 0.014, count: 9} # the frame periods that steps choose from
durations: {lowest: 0.7, highest: 1.18, count: 9} # the factors that PSOLA tries; below 1 is faster

multi_warp:
  copies: 2 # each utterance is warped by so many of the factors; null is all

decoding:
  beam: 9.0 # in units of the language model's log probability
  max_active: 600 # paths that survive a frame
  look_ahead: null # frames of acoustic scores that pruning sees ahead; null is a saved model's, or 0
  tuning_utterances: 240 # of dev

hydra:
  output_subdir: null # the run writes .hydra/ itself, once it knows that it may
  job:
    name: childasr
  run:
    dir: outputs/${hydra:runtime.choices.experiment}-${hydra:runtime.choices.data}/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: outputs/sweeps/${now:%Y-%m-%d_%H-%M-%S}
    subdir: ${hydra.job.num}_${job_label:${hydra.job.override_dirname}}
  callbacks:
    comparison:
      _target_: childasr.experiment.sweep.Comparison
