"""The composite likelihood of a frequency spectrum, and what linkage does to it."""
