"""The stages that interpolate a model of little speech with one of much (Steidl and others)."""
