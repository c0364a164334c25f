"""Haploid VCF: its records, their calls, and the sequences that they make."""
