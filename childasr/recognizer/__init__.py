"""A model with its adaptation steps, and the one file that holds them."""

from childasr.recognizer.recognizer import Recognizer

__all__ = ["Recognizer"]
