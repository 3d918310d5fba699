"""Waveforms to features, in torch: batched, and differentiable in the frequency warp."""

from childasr.frontend.features import Frontend
from childasr.frontend.spectrum import Pace, Spectra
from childasr.frontend.warps import FactorGrid, LinearWarp, SplineWarp

__all__ = ["FactorGrid", "Frontend", "LinearWarp", "Pace", "Spectra", "SplineWarp"]
