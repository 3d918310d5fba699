"""N-gram language models: the ARPA format, estimation, mixing and lookup."""
