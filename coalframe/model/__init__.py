"""A model, and the samples that it gives."""
