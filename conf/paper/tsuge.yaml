# @package _global_
# Tsuge and others' mismatch, for data=mixed: a model of fast native readers.
defaults:
  - override /experiment: speaking_rate

only: [adult_vtln, period_by_rate, period_by_rate_oracle, period_by_likelihood,
  period_by_likelihood_oracle, period_local, psola, psola_speaker, vtln_period, vtln_psola]
states_per_phone: 3
periods: {lowest: 0.008, highest: 0.022, count: 8}
durations: {lowest: 0.45, highest: 1.05, count: 7}
tasks:
  words:
    corpus: speechocean762
    tuning: {lm_weights: [14, 18, 22, 27, 33], word_penalties: [0.7, 1.3, 2.0]}
  phones:
    tuning: {lm_weights: [8, 12, 17, 23], word_penalties: [-1, 0, 1]}
systems:
  adult:
    speakers: librispeech
  # The paper counts phone errors, given the transcript. The other systems need only words.
  period_by_rate: {tasks: [words]}
  period_by_likelihood: {tasks: [words]}
  period_local: {tasks: [words]}
  psola_speaker: {tasks: [words]}
  vtln_period: {tasks: [words]}
  vtln_psola: {tasks: [words]}
