"""`smc`: sequential Monte Carlo over whole genealogies."""
