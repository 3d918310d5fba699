# @package _global_
# Every way to compensate for a child's vocal tract: the papers' searches beside the gradient.
# A system that has learnt from no child is tested on the train children's digits too.
baseline: men

stages:
  small_curve: # Stemmer's curves from little speech have 8 free knots
    _like_: ${..curve}
    knots: 10
    epochs: 6
  compression:
    _like_: ${..curve}
    compression_pieces: 7
  near_monophones: # adults include women, who are nearer to children than `warps` supposes
    _like_: ${..multi_monophones}
    grid: {lowest: 1.0, highest: 1.3, count: 7}
  near_triphones:
    _like_: ${..multi_triphones}
    grid: ${..near_monophones.grid}

steps:
  plain_vtln: # the greatest likelihood of all speech frames, and nothing else
    _like_: ${..vtln}
    jacobian_weight: 0.0
    softness: 0.0
    unvoiced_too: true

systems:
  men:
    speakers: men
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [words, prompts, digits, all_digits]
  men_vtln:
    parent: men
    steps: [vtln]
    tune: true
    tasks: ${..men.tasks}
  men_vtln_plain:
    parent: men
    baseline: men_vtln
    steps: [plain_vtln]
    tune: true
    tasks: [words, digits, all_digits]
  men_vtln_decoded:
    parent: men
    steps: [vtln_by_decoding]
    tune: true
    tasks: [digits, all_digits]
  men_vtln_trained:
    parent: men
    speakers: men
    baseline: men_vtln
    stages: [normalised_triphones]
    steps: [vtln]
    tune: true
    tasks: [words, digits, all_digits]
  men_vtla:
    parent: men
    speakers: men
    stages: [train_sets]
    steps: [best_set]
    tune: true
    tasks: [digits, all_digits]
  men_phone_warp:
    parent: men
    speakers: men
    stages: [train_sets]
    steps: [phone_sets]
    tune: true
    tasks: [digits, all_digits]
  men_model_warp:
    parent: men
    speakers: men
    stages: [transform_sets]
    steps: [best_set]
    tune: true
    tasks: [digits, all_digits]
  men_multi_warp:
    speakers: men
    stages: [multi_monophones, multi_triphones]
    tasks: ${..men.tasks}
  men_curve_simplex:
    parent: men
    speakers: children
    stages: [simplex_curve]
    tune: true
    tasks: ${..men_curve.tasks}
  men_curve:
    parent: men
    speakers: children
    stages: [curve]
    tune: true
    tasks: [words, prompts, digits]
    baseline: men_curve_simplex
  men_curve_two:
    parent: men
    speakers: children
    most_speakers: 2
    stages: [small_curve]
    tune: true
    tasks: ${..men_curve.tasks}
  men_curve_compression:
    parent: men
    speakers: children
    baseline: men_curve
    stages: [compression]
    tune: true
    tasks: ${..men_curve.tasks}
  men_speaker_curve:
    parent: men_curve
    baseline: men_vtln
    steps: [speaker_curve]
    tune: true
    tasks: ${..men_curve.tasks}
  men_linear_oracle:
    parent: men
    speakers: children
    part: test
    stages: [best_factor]
    tune: true
    tasks: ${..men_curve.tasks}

  adult:
    speakers: adults
    stages: ${..men.stages}
    tasks: ${..men.tasks}
  adult_vtln:
    parent: adult
    steps: [vtln]
    tune: true
    tasks: ${..men.tasks}
  adult_multi_warp:
    speakers: adults
    stages: [near_monophones, near_triphones]
    tasks: ${..men.tasks}
    baseline: adult
  adult_curve:
    parent: adult
    speakers: children
    stages: [curve]
    tune: true
    tasks: ${..men_curve.tasks}
  adult_speaker_curve:
    parent: adult_curve
    baseline: adult_vtln
    steps: [speaker_curve]
    tune: true
    tasks: ${..men_curve.tasks}

  child:
    speakers: children
    stages: ${..men.stages}
    tasks: ${..men_curve.tasks}
  child_curve:
    parent: child
    speakers: children
    stages: [curve]
    tune: true
    tasks: ${..men_curve.tasks}
  child_joint_curve:
    baseline: child
    speakers: children
    stages: [flat_start, monophones, joint_curve, tying, projection, triphones]
    tasks: ${..men_curve.tasks}
