# What can be chosen while recognising, with no transcript. A system lists its steps by these names.
steps:
  vtln:
    _target_: childasr.adaptation.vtln.Vtln
    scope: speaker # or utterance
    lowest: 0.8 # a factor above 1 is a shorter vocal tract
    highest: 1.52
    spacing: 0.04 # the best factor is interpolated between its neighbours
    frames: 1200 # of speech, scored under each factor
