"""A genealogy in one flat array, so that `smc` can copy it and grow it by a leaf."""
