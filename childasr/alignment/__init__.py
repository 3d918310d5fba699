"""Forced alignment of a recording with its text, at any length, through other talk and miscues."""

from childasr.alignment.aligner import align

__all__ = ["align"]
