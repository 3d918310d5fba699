# @package _global_
# Low-resource adaptation to children: Steidl's interpolation, against MAP, MLLR and pooling.
# Every system gets child_speech.minutes in all; those that need validation take it out of them.
baseline: semi_child

# A codebook's scores are flatter than a mixture's: they need lower weights and a wider beam.
decoding: {beam: 12.0, max_active: 1200}
tasks:
  words:
    tuning: {lm_weights: [8, 10, 13, 16, 19], word_penalties: [0.5]}
  prompts:
    tuning: {lm_weights: [7, 10, 13, 17]}

stages:
  interpolation_1: {_like_: "${..interpolation}", partners: 1}
  interpolation_20: {_like_: "${..interpolation}", partners: 20}
  mmi_interpolation:
    _like_: ${..interpolation}
    ascents: [{criterion: mmi, iterations: 4, learning_rate: 2.0, acoustic_scale: 0.3}]
  mixture_mmi:
    _like_: ${..mixture_interpolation}
    ascents: [{criterion: mmi, iterations: 4, learning_rate: 2.0, acoustic_scale: 0.2}]
  fixed_interpolation:
    _like_: ${..interpolation}
    fixed: true
    prior_frames: 0.0
    parent_frames: 0.0
  normalised_polyphones:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    steps: ["${steps.vtln}"]
    stage:
      _target_: childasr.training.stage.Chain
      stages: ["${stages.polyphones}", "${stages.codebook}"]
  normalised_interpolation:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    stage: ${..interpolation}

systems:
  adult:
    speakers: adults
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [words, prompts]
  semi_adult:
    parent: adult
    speakers: adults
    stages: [polyphones, codebook]
    tune: true
    tasks: ${..adult.tasks}
  semi_child:
    parent: semi_adult
    speakers: children
    portion: training
    stages: [polyphones, codebook]
    tune: true
    tasks: ${..adult.tasks}
  interpolated_1:
    parent: semi_child
    partner: semi_adult
    speakers: children
    portion: validation
    stages: [interpolation_1]
    tune: true
    tasks: ${..adult.tasks}
  interpolated_20:
    parent: semi_child
    partner: semi_adult
    speakers: children
    portion: validation
    stages: [interpolation_20]
    tune: true
    tasks: ${..adult.tasks}
  interpolated_50:
    parent: semi_child
    partner: semi_adult
    speakers: children
    portion: validation
    stages: [interpolation]
    tune: true
    tasks: ${..adult.tasks}
  fixed_partner:
    parent: semi_child
    partner: semi_adult
    speakers: children
    portion: validation
    stages: [fixed_interpolation]
    tune: true
    tasks: ${..adult.tasks}
  interpolated_mmi:
    parent: semi_child
    partner: semi_adult
    speakers: children
    portion: validation
    stages: [mmi_interpolation]
    tune: true
    tasks: ${..adult.tasks}
  smoothed: # its partners are its own other units, and no adult's
    parent: semi_child
    partner: semi_child
    speakers: children
    portion: validation
    stages: [interpolation]
    tune: true
    tasks: ${..adult.tasks}
  semi_child_plus_validation:
    parent: semi_adult
    baseline: semi_child
    speakers: children
    stages: [polyphones, codebook]
    tune: true
    tasks: ${..adult.tasks}
  semi_child_vtln:
    parent: semi_adult
    baseline: semi_child
    speakers: children
    portion: training
    stages: [normalised_polyphones]
    steps: [vtln]
    tune: true
    tasks: ${..adult.tasks}
  interpolated_vtln:
    parent: semi_child_vtln
    partner: semi_adult
    speakers: children
    portion: validation
    stages: [normalised_interpolation]
    tune: true
    tasks: ${..adult.tasks}

  map:
    parent: adult
    speakers: children
    stages: [map]
    tune: true
    tasks: ${..adult.tasks}
  map_training:
    parent: adult
    speakers: children
    portion: training
    stages: [map]
  mixtures_interpolated:
    parent: map_training
    partner: adult
    baseline: map
    speakers: children
    portion: validation
    stages: [mixture_interpolation]
    tune: true
    tasks: ${..adult.tasks}
  mixtures_mmi:
    parent: map
    partner: adult
    speakers: children
    stages: [mixture_mmi]
    tune: true
    tasks: ${..adult.tasks}
  mllr:
    parent: adult
    speakers: children
    stages: [mllr]
    tune: true
    tasks: ${..adult.tasks}
  child:
    baseline: adult
    speakers: children
    stages: ${..adult.stages}
    tune: true
    tasks: ${..adult.tasks}
  pooled:
    baseline: adult
    speakers: all
    stages: ${..adult.stages}
    tune: true
    tasks: ${..adult.tasks}
