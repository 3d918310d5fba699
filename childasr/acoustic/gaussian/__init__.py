"""Gaussian mixtures and codebooks, and the ways to estimate and adapt them."""
