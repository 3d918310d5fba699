"""Writes what was measured into the README and the docs: the last step of `make results`."""
