"""The search for the maximum of a noisy log-likelihood, and for its profile intervals."""
