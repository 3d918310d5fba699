"""American English, in the phones of ARPAbet."""
