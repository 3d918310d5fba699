"""Which HMM state models each part of a phone in each context."""
