# @package _global_
# Six tiers of articulatory features, with context and the speaker's group backed off together.
evaluate: all
states_per_phone: 3

systems:
  triphones: # gives the tiers their projection of the features, and VTLN its model
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [phones]
  independent:
    parent: triphones
    baseline: no_audio
    stages: [tier_start, tier_flat_start, tier_mixtures]
    tasks: [manner, place, voicing, vowel_type, vowel_height, rounding]
  no_audio:
    parent: triphones
    stages: [tier_start, tier_guesses]
    tasks: ${..independent.tasks}
  context:
    parent: triphones
    baseline: independent
    stages: [tier_start, tier_flat_start, tier_context]
    tasks: ${..independent.tasks}
  context_sex:
    parent: triphones
    baseline: context
    stages: [tier_start, tier_flat_start, tier_context_sex]
    tasks: ${..independent.tasks}
  context_age:
    parent: triphones
    baseline: context
    stages: [tier_start, tier_flat_start, tier_context_age]
    tasks: ${..independent.tasks}
  context_vtln:
    parent: triphones
    baseline: context
    stages: [tier_start, tier_flat_start, tier_context_vtln]
    steps: [vtln]
    tasks: ${..independent.tasks}
  constrained:
    parent: context
    stages: [tier_constraints]
    tasks: ${..independent.tasks}
  triphones_with_tiers:
    parent: context
    baseline: triphones
    stages: [tier_evidence]
    tasks: [phones]
