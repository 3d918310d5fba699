"""The parts of a recogniser put together: a model scores, aligns and decodes."""

from childasr.model.model import DECODED_TOGETHER, Model, ModelSet
from childasr.model.spans import Span

__all__ = ["DECODED_TOGETHER", "Model", "ModelSet", "Span"]
