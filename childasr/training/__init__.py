"""What is learnt beforehand, under Lightning: one module for each stage."""
