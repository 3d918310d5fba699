# @package _global_
# Every vocal-tract method, from LibriSpeech's men to Hillenbrand's children and their twelve words.
defaults: [vocal_tract, _self_]

only: [men_vtln, men_vtln_plain, men_vtln_decoded, men_vtln_trained, men_vtla, men_phone_warp,
  men_model_warp, men_multi_warp, men_curve_simplex, men_curve_two, men_curve_compression,
  men_speaker_curve, men_linear_oracle]
evaluate: hillenbrand
states_per_phone: 3
frontend: {prior_seconds: 3.0} # one word's own mean would take its vowel away

tasks:
  twelve_words:
    _target_: childasr.experiment.tasks.WordLoop
    words: [had, hod, hawed, head, heard, hayed, hid, heed, hoed, hood, hud, "who'd"]
    tuning: {lm_weights: [20], word_penalties: [0, 2, 4, 6]}

stages:
  curve: {epochs: 3} # as many steps as on a corpus of sentences
  best_factor: {task: twelve_words}

systems:
  men: {speakers: librispeech/men, tasks: [twelve_words]}
  men_vtln_plain: {tasks: [twelve_words]}
  men_vtln_decoded: {tasks: [twelve_words]}
  men_vtln_trained: {speakers: librispeech/men, tasks: [twelve_words]}
  men_vtla: {speakers: librispeech/men, tasks: [twelve_words]}
  men_phone_warp: {speakers: librispeech/men, tasks: [twelve_words]}
  men_model_warp: {speakers: librispeech/men, tasks: [twelve_words]}
  men_multi_warp: {speakers: librispeech/men}
  men_curve: {tasks: [twelve_words]}
