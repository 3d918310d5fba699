"""The numbers that set how hard the demo corpus is to recognise."""

ADULT_VARIABILITY = 0.04
"""Relative standard deviation of a formant from token to token. Raises everyone's errors."""

CHILD_VARIABILITY = 0.07
"""The same at age 6, falling to the adults' by 16. Raises the errors that VTLN cannot remove."""

ACCENT = 0.015
"""Relative standard deviation of a speaker's own targets, drawn for each phone and formant."""

SIGNAL_TO_NOISE_DB = 36.0
"""A vowel's level over the background's, on average. Below about 25, F and TH drown."""

YOUNGEST_WARP_FACTOR = 1.375
"""The mean at age 6, falling to 1.07 by 16. Raises the errors that VTLN can remove."""
