"""Features to log-emissions, and the tying of states that share them."""
