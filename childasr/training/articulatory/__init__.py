"""The stages of articulatory tiers (Kanokphara and Carson-Berndsen)."""
