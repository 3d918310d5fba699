"""A corpus of synthetic speech whose warp factors, pitch, tempo and boundaries are known."""

from childasr.corpus.demo.audio import SyntheticAudio, TrueSpan, speak
from childasr.corpus.demo.export import write_corpus
from childasr.corpus.demo.splits import load_demo
from childasr.corpus.demo.voice import Voice

__all__ = ["SyntheticAudio", "TrueSpan", "Voice", "load_demo", "speak", "write_corpus"]
