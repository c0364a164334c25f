"""The report on a frequency spectrum."""
