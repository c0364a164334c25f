"""The columns of a sample: which vary, which have missing alleles, which break infinite sites."""
