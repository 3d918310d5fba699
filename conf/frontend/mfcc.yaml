# Times are in seconds and frequencies in hertz.
sample_rate: 16000
window: 0.025
frame_period: 0.01
window_shape: hamming # or hann
preemphasis: 0.97
filters: 26
low_frequency: 120.0 # children have no energy below their pitch
high_frequency: null # null is half the sample rate
cepstra: 14
deltas: 3 # orders of time derivative
delta_reach: 2 # frames each way
floor_db: 45.0 # a flat spectrum this far below the speech is added
speech_range_db: 35.0 # the mean is taken over frames within this range of the peak
prior_seconds: 0.0 # the mean starts from that of all speech, as if from so much of it
memory: null # level and mean come from so many seconds of the past; null is the whole recording
