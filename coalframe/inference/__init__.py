"""From likelihoods to answers."""
