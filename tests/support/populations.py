"""Samples from a subdivided population, which none of our models describes."""

from collections import Counter

import msprime

import coalframe as cf


def split_sample(time, theta, sizes, seed):
    """From two populations of size 1, which parted so many coalescent units ago."""
    demography = msprime.Demography()
    for name in "ABC":
        demography.add_population(name=name, initial_size=1)
    demography.add_population_split(time, derived=["A", "B"], ancestral="C")
    tree = msprime.sim_ancestry(
        dict(zip("AB", sizes, strict=True)), demography=demography, ploidy=1, random_seed=seed
    )
    mutated = msprime.sim_mutations(
        tree, theta, model="binary", discrete_genome=False, random_seed=seed
    )
    return cf.Sample(Counter("".join(map(str, row)) for row in mutated.genotype_matrix().T))
