"""Likelihood ratios between given models, from genealogies sampled under them and between."""
