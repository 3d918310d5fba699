"""The shipped models, and the recognisers that people use, on every test set."""
