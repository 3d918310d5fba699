# @package _global_
# Six tiers of articulatory features, with context and the speaker's group backed off together.
evaluate: all
states_per_phone: 3

stages:
  tier_start:
    _target_: childasr.training.tiers.StartTiers
    table: ${feature_table}
  tier_flat_start:
    _target_: childasr.training.tiers.EachTier
    stage:
      _target_: childasr.training.stage.Chain
      stages:
        - ${stages.flat_start}
        - {_target_: childasr.training.baum_welch.BaumWelch, components: 1, tolerance: 0.1}
  tier_mixtures:
    _target_: childasr.training.tiers.EachTier
    stage:
      _target_: childasr.training.baum_welch.BaumWelch
      components: 8 # paper=kanokphara has 15
      tolerance: 0.2 # each size is trained until an iteration gains less than this per frame
  tier_context:
    _target_: childasr.training.tier_context.BackOff
    threshold: 40 # the tokens that a unit needs
    stage: ${..tier_mixtures.stage}
  tier_context_sex:
    _target_: ${..tier_context._target_}
    threshold: ${..tier_context.threshold}
    group: sex # or a file with a line "speaker value" for each speaker
    stage: ${..tier_mixtures.stage}
  tier_context_age:
    _target_: ${..tier_context._target_}
    threshold: ${..tier_context.threshold}
    group: age # child or adult
    stage: ${..tier_mixtures.stage}
  tier_context_vtln:
    _target_: childasr.training.heard_speech.Normalised
    steps: ["${steps.vtln}"]
    stage: ${..tier_context}
  tier_guesses:
    _target_: childasr.training.tier_uses.GuessTiers
    merge_runs: ${tasks.manner.merge_runs}
  tier_constraints:
    _target_: childasr.training.tier_uses.ConstrainTiers
    scale: 0.1 # of the acoustic scores, when each tier's posteriors are found
    lm_weight: 1.5 # of the bigram over bundles
    penalty: 0.0 # a log probability taken from every bundle
  tier_evidence:
    _target_: childasr.training.tier_uses.TiersAsEvidence
    weight: 0.1 # of the tiers' log posteriors, beside the phones' log-likelihoods
    scale: ${..tier_constraints.scale}

tasks:
  manner:
    _target_: childasr.experiment.tier_task.TierValues
    tier: manner
    table: ${feature_table}
    merge_runs: true # neighbours of one value count as one, on every tier
    tuning: {lm_weights: [9, 14, 21], word_penalties: [-1, -0.5, 0, 0.5]}
  place:
    _target_: ${..manner._target_}
    tier: place
    table: ${feature_table}
    merge_runs: ${..manner.merge_runs}
    tuning: ${..manner.tuning}
  voicing:
    _target_: ${..manner._target_}
    tier: voicing
    table: ${feature_table}
    merge_runs: ${..manner.merge_runs}
    tuning: ${..manner.tuning}
  vowel_type:
    _target_: ${..manner._target_}
    tier: vowel_type
    table: ${feature_table}
    merge_runs: ${..manner.merge_runs}
    tuning: ${..manner.tuning}
  vowel_height:
    _target_: ${..manner._target_}
    tier: vowel_height
    table: ${feature_table}
    merge_runs: ${..manner.merge_runs}
    tuning: ${..manner.tuning}
  rounding:
    _target_: ${..manner._target_}
    tier: rounding
    table: ${feature_table}
    merge_runs: ${..manner.merge_runs}
    tuning: ${..manner.tuning}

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
