"""The moves of the chain, a kind to a file. Each leaves the posterior as it is."""
