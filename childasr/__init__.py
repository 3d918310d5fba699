"""A differentiable HMM speech recogniser for children's voices."""
