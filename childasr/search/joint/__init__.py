"""A second pass, in which Whisper's decoder and the HMM search together."""
