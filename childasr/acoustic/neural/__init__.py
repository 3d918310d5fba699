"""Networks as emissions, from scratch or on a pretrained encoder."""
