"""Transcripts, their normalisation, lexicons and grapheme-to-phoneme conversion (G2P)."""
