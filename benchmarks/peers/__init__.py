"""childasr beside the fastest peers, on the same work and on one thread each."""
