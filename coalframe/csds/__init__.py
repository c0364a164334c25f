"""Conditional sampling distributions: what is the next haplotype, given these?"""
