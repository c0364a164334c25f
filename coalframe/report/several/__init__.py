"""The report on several samples, or on the populations of one, with a shared α."""
