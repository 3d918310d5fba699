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
  period_by_rate:
    _target_: childasr.adaptation.frame_period.PeriodByRate
    scope: stretch # between pauses; or utterance, or speaker
    shortest: ${periods.lowest}
    longest: ${periods.highest}
  period_by_likelihood: # after the stage ubm
    _target_: childasr.adaptation.frame_period.PeriodByLikelihood
    scope: stretch
    periods: ${periods}
    per_frame: true # false is the sum of eq. 3, which favours the shortest period
  period_local:
    _target_: childasr.adaptation.frame_period.PeriodLocal
    shortest: ${periods.lowest}
    longest: ${periods.highest}
    reach: 0.15 # seconds each way over which the phones' durations are compared with the usual
    strength: 1.0 # the period follows the slowness to this power
  speaker_duration:
    _target_: childasr.adaptation.duration.SpeakerDuration
    scope: speaker
    lowest: ${durations.lowest}
    highest: ${durations.highest}
    strength: 1.0
  best_duration: # for a system that is given the transcripts
    _target_: childasr.adaptation.duration.BestDuration
    scope: speaker
    grid: ${durations}
  fmllr:
    _target_: childasr.adaptation.fmllr.Fmllr
    scope: speaker
    passes: 2 # each recognises the speech again
    prior_frames: 200.0 # the more, the more speech it takes to move the features
    pause_weight: 0.1
