"""The stages of vocal tract length normalisation (Blomberg and Elenius; Stemmer and others)."""
