# What can be learnt beforehand. A system lists its stages by these names.
stages:
  flat_start:
    _target_: childasr.training.flat_start.FlatStart
    variance_floor: 0.05 # as a share of the variance of all frames
  monophones:
    _target_: childasr.training.baum_welch.BaumWelch
    components: 2 # Gaussians for each state
    tolerance: 0.05 # stop when an iteration gains less log-likelihood per frame
    max_iterations: 20 # at each size
  tying:
    _target_: childasr.training.triphones.TieTriphones
    states: 500 # at most
    frames_per_state: 100.0 # at least
  triphones:
    _target_: childasr.training.baum_welch.BaumWelch
    components: 8 # reached by doubling
    tolerance: ${..monophones.tolerance}
    max_iterations: ${..monophones.max_iterations}
    frames_per_component: 20.0 # a state with few frames gets fewer Gaussians
    starved: 5.0 # a Gaussian with fewer frames is held still, and then dropped
  curve:
    _target_: childasr.training.mel_curve.LearnCurve
    knots: 12 # the two ends are fixed
    utterances: 240 # a random sample of the speakers' speech
    batch_size: 8
    epochs: 4
    learning_rate: 0.03
    starts: [0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5] # the best of these linear warps is the start
    seed: 0
