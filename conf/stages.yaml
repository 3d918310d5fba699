# What can be learnt beforehand. A system lists its stages by these names.
stages:
  flat_start:
    _target_: childasr.training.gaussian.flat_start.FlatStart
    variance_floor: 0.05 # as a share of the variance of all frames
  monophones:
    _target_: childasr.training.gaussian.baum_welch.BaumWelch
    components: 2 # Gaussians for each state
    tolerance: 0.1 # stop when an iteration gains less log-likelihood per frame
    max_iterations: 20 # at each size
  tying:
    _target_: childasr.training.gaussian.triphones.TieTriphones
    states: 550 # at most
    frames_per_state: 100.0 # at least
  projection:
    _target_: childasr.training.gaussian.projection.LearnProjection
    features: 32 # 0 is no projection
    variance_floor: 0.4 # from here on, as a share of the states' average variance
  triphones:
    _target_: childasr.training.gaussian.baum_welch.BaumWelch
    components: 8 # reached by doubling
    tolerance: 0.2
    max_iterations: ${..monophones.max_iterations}
    frames_per_component: 20.0 # a state with few frames gets fewer Gaussians
    starved: 5.0 # a Gaussian with fewer frames is held still, and then dropped
  curve:
    _target_: childasr.training.vocal_tract.mel_curve.LearnCurve
    knots: 12 # the two ends are fixed
    utterances: 240 # a random sample of the speakers' speech
    batch_size: 8
    epochs: 1
    learning_rate: 0.04
    starts: {lowest: 0.8, highest: 1.5, count: 8} # the best of these linear warps is the start
    seed: 0
    compression_pieces: 0 # above 0, a curve in place of the logarithm is learnt too
  joint_curve: # with the Gaussians; before the projection
    _target_: childasr.training.vocal_tract.joint_curve.JointCurve
    knots: ${..curve.knots}
    utterances: ${..curve.utterances}
    iterations: 40
    learning_rate: 0.08
    seed: ${..curve.seed}
  simplex_curve:
    _target_: childasr.training.vocal_tract.simplex_curve.SimplexCurve
    knots: ${..curve.knots}
    utterances: ${..curve.utterances}
    seed: ${..curve.seed}
    label_factors: ${..curve.starts}
    max_evaluations: 500
    first_move: 0.4 # of the distance between knots
  best_factor:
    _target_: childasr.training.vocal_tract.best_factor.BestFactor
    grid: {lowest: 1.1, highest: 1.4, count: 7}
    task: words # whose errors are counted
  best_duration:
    _target_: childasr.training.vocal_tract.best_factor.BestFactor
    of: duration
    grid: ${durations}
    task: phones
  ubm: # a universal background model
    _target_: childasr.training.gaussian.background.TrainBackground
    components: 128
    iterations: 5 # at each size
    frames: 100000 # a sample of the speech
  train_sets:
    _target_: childasr.training.vocal_tract.model_sets.TrainSets
    grid: ${warps}
    stage:
      _target_: childasr.training.gaussian.baum_welch.BaumWelch
      max_iterations: 3 # for each set
  transform_sets:
    _target_: childasr.training.vocal_tract.model_sets.TransformSets
    grid: ${warps}
  normalised_triphones:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    steps: ["${steps.vtln}"]
    stage: ${..triphones}
  rate_normalised_triphones:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    steps: ["${steps.period_local}"]
    stage: ${..triphones}
  multi_monophones:
    _target_: childasr.training.vocal_tract.transformed_speech.MultiWarp
    grid: ${warps}
    copies: 1 # the first alignments need no more
    stage:
      _target_: childasr.training.stage.Chain
      stages: ["${stages.flat_start}", "${stages.monophones}"]
  multi_triphones:
    _target_: childasr.training.vocal_tract.transformed_speech.MultiWarp
    grid: ${warps}
    copies: ${multi_warp.copies}
    stage:
      _target_: childasr.training.stage.Chain
      stages: ["${stages.tying}", "${stages.projection}", "${stages.triphones}"]
  perturbed_triphones:
    _target_: childasr.training.vocal_tract.transformed_speech.Perturbed
    speeds: [0.9, 1.0, 1.1]
    stage: ${..triphones}
  noisy_triphones: # Augmented runs any stage on transformed speech, a network's too
    _target_: childasr.training.augmented.Augmented
    transforms: # any of childasr.nn; a pair is the range that a value is drawn from
      - {_target_: childasr.nn.Echo, probability: 0.4, seconds: [0.15, 0.8]}
      - {_target_: childasr.nn.Noise, probability: 0.5, snr_db: [5.0, 30.0]}
      - {_target_: childasr.nn.Bandwidth, probability: 0.15}
    copies: 1 # of each utterance in an epoch
    child_copies: 1 # a child's utterance comes so many times as often
    versions: null # the epochs take turns with so many draws; null is a new one in each
    seed: 0
    stage: ${..triphones}
  polyphones:
    _target_: childasr.training.interpolation.polyphones.Polyphones
    codewords: 500
    least_tokens: 6.0 # for a unit with one more phone of context
    parent_frames: 0.0 # each state borrows so many frames from the state with less context
  codebook: # its Gaussians, and the states' weights
    _target_: childasr.training.gaussian.baum_welch.BaumWelch
    max_iterations: 5
  interpolation: # needs a system with a partner
    _target_: childasr.training.interpolation.partners.Interpolate
    partners: 50
    least_divergence: 0.3 # of a partner from those already chosen, in nats per state
    merge_frames: 50.0 # the weight of the partner's codeword in a pair; null is equal, 0 is none
    method: em # or gradient
    iterations: 50
    prior_frames: 5.0 # of each state's own weights, added to its validation counts
    parent_frames: 5.0 # and of the counts of the state with less context
    passes: 3 # each counts the codewords anew, under the last one's model
    ascents: [] # further learning through the HMM, as in mixture_interpolation
  mixture_interpolation: # for continuous mixtures; needs a system with a partner
    _target_: childasr.training.interpolation.mixtures.InterpolateMixtures
    partners: 4
    components: 24 # each state keeps so many Gaussians
    ascents: # they learn the weights, one after another
      - {criterion: likelihood, iterations: 4, learning_rate: 1.0, damping_frames: 5.0}
  map:
    _target_: childasr.training.gaussian.adaptation.Map
    prior_frames: 10.0 # a Gaussian with so many new frames moves halfway
    iterations: 3
  mllr:
    _target_: childasr.training.gaussian.adaptation.Mllr
    classes: 32 # at most
    least_frames: 1500.0 # for a class
    prior_frames: 500.0 # holds a class near the one that it was split from
    iterations: 3
  mmi:
    _target_: childasr.training.gaussian.mmi.Mmi
    iterations: 3
    acoustic_scale: 0.2
    smoothing_frames: 50.0 # towards the maximum-likelihood estimate
    damping: 2.0
  reading_graph: # what each miscue costs in `assess`, by MMI on readings that are made up from the speech
    _target_: childasr.training.assessment.reading_graph.TrainReadingGraph
    readings: 1200
    learning_rate: 0.01
    sharpness: 2.0 # of the sums over paths; the higher, the nearer to the best path, which decides
    bias: {} # added to the learnt weights, by name: {skip: 2.0} marks more words as skipped
  calibration: # of the scores of `assess`, on speech that experts have rated
    _target_: childasr.training.assessment.calibration.Calibrate
    folds: 5 # each speaker is measured by Gaussians estimated without that share of the speakers
    units: 96 # in the hidden layer
    epochs: 12
    learning_rate: 0.005
    weight_decay: 1.0
    natives: [] # corpora of a mixture whose speakers read without fault, and so need no ratings
    planted_utterances: 1000 # misreadings are planted in so many texts, to learn to detect them
    embedding: 0 # so many principal components of an encoder's output join each phone's features
    dropout: 0.0
    keep_scores: false # learn only the detector, for a model that has its scores already
    alone: 2.8 # a word that stands alone is judged more strictly, by these log odds
  english_lexicon:
    _target_: childasr.training.english_lexicon.UseEnglishLexicon
  tier_start:
    _target_: childasr.training.articulatory.tiers.StartTiers
    table: ${feature_table}
  tier_flat_start:
    _target_: childasr.training.articulatory.tiers.EachTier
    stage:
      _target_: childasr.training.stage.Chain
      stages:
        - ${stages.flat_start}
        - {_target_: childasr.training.gaussian.baum_welch.BaumWelch, components: 1, tolerance: 0.1}
  tier_mixtures:
    _target_: childasr.training.articulatory.tiers.EachTier
    stage:
      _target_: childasr.training.gaussian.baum_welch.BaumWelch
      components: 8 # paper=kanokphara has 15
      tolerance: 0.2 # each size is trained until an iteration gains less than this per frame
  tier_context:
    _target_: childasr.training.articulatory.tier_context.BackOff
    threshold: 40 # the tokens that a unit needs
    stage: ${stages.tier_mixtures.stage}
  tier_context_sex:
    _like_: ${..tier_context} # takes from that entry whatever it does not set itself
    group: sex # or a file with a line "speaker value" for each speaker
  tier_context_age:
    _like_: ${..tier_context}
    group: age # child or adult
  tier_context_vtln:
    _target_: childasr.training.vocal_tract.transformed_speech.Normalised
    steps: ["${steps.vtln}"]
    stage: ${..tier_context}
  tier_guesses:
    _target_: childasr.training.articulatory.tier_uses.GuessTiers
    merge_runs: ${tasks.manner.merge_runs}
  tier_constraints:
    _target_: childasr.training.articulatory.tier_uses.ConstrainTiers
    scale: 0.1 # of the acoustic scores, when each tier's posteriors are found
    lm_weight: 1.5 # of the bigram over bundles
    penalty: 0.0 # a log probability taken from every bundle
  tier_evidence:
    _target_: childasr.training.articulatory.tier_uses.TiersAsEvidence
    weight: 0.1 # of the tiers' log posteriors, beside the phones' log-likelihoods
    scale: ${..tier_constraints.scale}
  small_network: # from scratch; with no trained model before it, it starts flat
    _target_: childasr.training.neural.likelihood.TrainNetwork
    frontend: {filters: 40, cepstra: 0, deltas: 0, low_frequency: 60.0}
    knots: 12 # of a warp curve that is learnt with the network; 0 is none
    stride: 2 # it scores every second frame
    states_per_phone: 2
    states: 400 # tied triphone states at most; 0 is monophones
    network:
      _target_: childasr.training.neural.likelihood.Convolutional
      width: 160
      blocks: 6
      kernel: 7 # frames that each block sees
      channels: 16 # of two layers over time and frequency; 0 is none
      dropout: 0.0
    schedule:
      epochs: 12
      learning_rate: 0.005
      weight_decay: 0.05
      batch_seconds: 30.0
      shards: 2 # parts of a batch; raised to a multiple of the processes
      dev_utterances: 100 # for validation
      monitor: null # dev_loss or dev_wer keeps the best weights; null keeps the last
      patience: null # stop after so many validations with no gain
      tolerance: 0.06 # seconds that a phone may lie from the previous model's alignment
      teacher_weight: 0.0 # above 0, the system's partner is a teacher
      seed: 0
      augmentation:
        warp: 1.12 # each utterance is warped by up to this factor, either way
        tempo: 1.2
        masked_time: 0.1 # the share that is masked
        masked_features: 0.1
  small_mmi:
    _target_: childasr.training.neural.mmi.NetworkMmi
    likelihood_weight: 0.1
    schedule:
      epochs: 28
      learning_rate: 0.003
      augmentation: ${...small_network.schedule.augmentation}
  encoder_network: # a head on a pretrained encoder
    _target_: childasr.training.neural.likelihood.TrainNetwork
    encoder:
      name: openai/whisper-small # or a folder; wav2vec 2.0, HuBERT and WavLM work too
      revision: null # null is the newest, which the model file then names
      layers: [] # whose outputs are the head's inputs; none is the last, and the one at three quarters
    padded_recordings: 0 # Whisper's padding is measured on so many, and stored; 0 runs it unpadded
    stride: 1
    states_per_phone: 2
    states: 300
    network:
      _target_: childasr.training.neural.likelihood.Convolutional
      width: 192
      blocks: 2
      kernel: 9
      dropout: 0.15
    schedule:
      epochs: 2 # more fit the training prompts, and gain nothing on dev
      learning_rate: 0.002
      tuned_layers: 0 # so many of the encoder's last layers are fine-tuned; 0 caches its output
      encoder_learning_rate: 0.00005
      augmentation: {tempo: 1.2, masked_time: 0.1, masked_features: 0.1}
  encoder_mmi:
    _target_: childasr.training.neural.mmi.NetworkMmi
    likelihood_weight: 0.1
    schedule:
      epochs: 3
      learning_rate: 0.001
      augmentation: ${...encoder_network.schedule.augmentation}
  whisper_decoder: # for the second pass; needs padded_recordings, and the encoder's last layer
    _target_: childasr.training.neural.decoder.TuneDecoder
    rank: 8 # of the low-rank adapters
    schedule:
      epochs: 1
      learning_rate: 0.001
  gaussian_partner: # needs a system with a partner
    _target_: childasr.training.second_model.AddPartner
    weight: 0.2 # of the Gaussians' log scores
  roles: # tells a child's voice from an adult's; needs the speakers' ages
    _target_: childasr.training.augmented.Augmented
    seed: 1
    transforms: # the room of a simulated conversation, which all of its voices share
      - {_target_: childasr.nn.Echo, probability: 0.65, seconds: [0.15, 0.9], below_db: [-8.0, 16.0]}
      - {_target_: childasr.nn.Babble, probability: 0.15, snr_db: [10.0, 25.0]}
      - {_target_: childasr.nn.Noise, probability: 0.9, snr_db: [12.0, 50.0]}
      - {_target_: childasr.nn.Equaliser, probability: 0.8}
      - {_target_: childasr.nn.Bandwidth, probability: 0.5, low: [30.0, 250.0], high: [5000.0, 7500.0]}
      - {_target_: childasr.nn.Bandwidth, probability: 0.08}
      - {_target_: childasr.nn.Codec, probability: 0.12}
    stage:
      _target_: childasr.training.roles.detector.LearnRoles
      network:
        _target_: childasr.training.neural.likelihood.Convolutional
        width: 96
        blocks: 2
        kernel: 9
        dropout: 0.2
      conversations: 1200 # of about 7 seconds; their features are held in memory
      epochs: 3
      learning_rate: 0.002
      weight_decay: 0.1
      masked_features: 0.15 # the share that is masked throughout a conversation
  live_roles: # for a Causal network, which must look at least as far ahead
    _like_: ${..roles}
    stage:
      network:
        _target_: childasr.training.neural.likelihood.Causal
        width: 48
        hidden: 80
        blocks: 5
        blocks_ahead: 3
        kernel: 5
        channels: 8
        dropout: 0.05
      conversations: 2400
      epochs: 10
      learning_rate: 0.005
      weight_decay: 0.05
      masked_features: 0.0
