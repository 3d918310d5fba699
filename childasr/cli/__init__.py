"""The command line: arguments in, messages out."""

from childasr.cli.main import main

__all__ = ["main"]
