"""PyTorch modules from waveform to loss, and the dataset and transforms that feed them."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
