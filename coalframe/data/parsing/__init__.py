"""What all the readers share: text, records, alleles, limits and messages."""
