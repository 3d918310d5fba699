"""A reading of a known text, to miscues, scores and rates."""
