"""The maximum for a spectrum, whose likelihood is exact and smooth."""
