"""A Markov chain over a genealogy, its mutations and the parameters of the model."""
