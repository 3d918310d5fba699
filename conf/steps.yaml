# What can be chosen while recognising, with no transcript. A system lists its steps by these names.
steps:
  vtln:
    _target_: childasr.adaptation.vtln.Vtln
    scope: speaker # or utterance
    lowest: 0.8 # a factor above 1 is a shorter vocal tract
    highest: 1.52
    spacing: 0.04
    frames: 600 # of voiced speech, scored under each factor
    jacobian_weight: 0.5
    softness: 0.2 # nats per frame within which factors are averaged; 0 takes the best alone
