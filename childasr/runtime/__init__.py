"""How work runs on this machine: compiled kernels, threads, batches, precision, files, progress."""
