"""Adds a sequence to a chain's genealogy, and weighs how well it fits there."""
