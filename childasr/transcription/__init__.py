"""A recording, to its words with their times and confidences."""
