"""`is`: the paper's sequential importance sampler."""
