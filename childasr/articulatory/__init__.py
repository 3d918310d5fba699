"""How sounds are made: a recogniser for each tier of features, such as manner or voicing."""
