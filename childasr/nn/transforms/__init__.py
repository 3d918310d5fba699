"""Data augmentation: random changes to a waveform, which any kind of model can learn from."""
