"""Posterior predictive checks: the data beside samples from the fitted model."""
