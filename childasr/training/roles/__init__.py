"""Training the detector that tells a child's voice from an adult's."""
