"""Word errors against compute, for childasr's models and the recognisers that people use."""
