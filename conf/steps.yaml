# What can be chosen while recognising, with no transcript. A system lists its steps by these names.
steps:
  vtln:
    _target_: childasr.adaptation.vtln.Vtln
    scope: speaker # or utterance
    grid: {lowest: 0.8, highest: 1.6, count: 21} # a factor above 1 is a shorter vocal tract
    frames: 600 # of voiced speech, scored under each factor
    jacobian_weight: 0.5
    softness: 0.2 # nats per frame within which factors are averaged; 0 takes the best alone
    unvoiced_too: false
    small_model: false # score with one Gaussian for each state
  vtln_by_decoding:
    _target_: childasr.adaptation.vtln.VtlnByDecoding
    scope: utterance
    grid: ${warps}
  best_set: # after the stage train_sets or transform_sets
    _target_: childasr.adaptation.model_sets.BestSet
    scope: utterance
  phone_sets: # likewise
    _target_: childasr.adaptation.model_sets.PhoneSets
    scope: utterance
    starts: [no_warp, best_factor]
  speaker_curve:
    _target_: childasr.adaptation.speaker_curve.SpeakerCurve
    scope: speaker
    knots: 12
    starts: {lowest: 0.76, highest: 1.24, count: 13} # relative to the model's own curve
    frames: ${..vtln.frames}
    jacobian_weight: ${..vtln.jacobian_weight}
    softness: ${..vtln.softness}
    iterations: 8
    learning_rate: 0.03
    prior_seconds: 3.0 # the more, the more speech it takes to leave the model's own curve
    stiffness: 1.0 # the more, the nearer the spline stays to a linear warp
