"""Runs systems, caches stages, scores and reports."""
