"""A run's report: one self-contained page, the plots in it, and the tables of the terminal."""
