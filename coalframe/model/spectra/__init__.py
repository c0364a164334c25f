"""The frequency spectrum under a model: its expectation, and random draws."""
