"""The posterior of the parameters and the genealogy, from several chains."""
