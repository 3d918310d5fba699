"""A differentiable HMM speech recogniser for children's voices.

The public API is what this package and `nn`, `corpus`, `frontend`, `hmm`, `search` and `training`
export. Names are listed in `__init__.pyi` and imported at first use, so `--help` answers at once.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
