"""`exact`: solves the sampling recursion, a level of lineages at a time."""
