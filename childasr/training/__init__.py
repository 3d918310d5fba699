"""What is learnt beforehand, under Lightning: one module for each stage."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
