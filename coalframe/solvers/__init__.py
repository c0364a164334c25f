"""Exact solutions of the sampling recursion, a level of lineages at a time.

A level's unknowns are the probabilities of its unordered configurations. Mergers bring in lower
levels, and mutations couple the configurations of one level.
"""
