"""Waveforms to features, in torch: batched, and differentiable in the frequency warp."""

from childasr.frontend.features import Frontend
from childasr.frontend.pace import Pace
from childasr.frontend.spectrum import Spectra
from childasr.frontend.warps import FactorGrid, LinearWarp, SplineWarp

__all__ = ["FactorGrid", "Frontend", "LinearWarp", "Pace", "Spectra", "SplineWarp"]
