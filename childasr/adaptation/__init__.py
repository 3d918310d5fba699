"""What is chosen while recognising, without a transcript: one module for each method."""
