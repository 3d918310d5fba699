"""Speech as batches for training, and the stores behind them."""
