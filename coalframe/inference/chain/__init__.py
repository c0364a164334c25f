"""The estimator `chain`, and its way from draws to a fit."""
