"""The stages that learn to score pronunciation and to detect misreadings."""
