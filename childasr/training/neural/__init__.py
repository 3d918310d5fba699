"""Training a network through the HMM's `forward`: for likelihood first, and then by MMI."""
