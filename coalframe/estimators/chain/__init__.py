"""`chain`: likelihood ratios from the Markov chain over genealogies."""
