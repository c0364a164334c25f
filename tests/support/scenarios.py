"""Samples of 80 sequences from msprime, on which the report is scored and timed."""

import runpy
from collections import Counter

import msprime
import numpy as np

import coalframe as cf
from coalframe.data.sample import labelled

N, SITES = 80, 70
LABELLED = ("uneven",)  # the scenarios whose populations the report is told


def with_populations(haplotypes, demes):
    pairs = enumerate(zip(haplotypes, demes, strict=True))
    records = [
        (None, text, f"s{i}", 1, deme is not None and f"deme {deme}") for i, (text, deme) in pairs
    ]
    return labelled(cf.Sample(Counter(haplotypes)), records, None)


def dated(seed):
    """A tenfold expansion, sampled evenly over ten dates that reach back to it."""
    history = msprime.Demography.isolated_model([1000])
    history.add_population_parameters_change(100, initial_size=100)
    ages = np.repeat(11 * np.arange(10), N // 10)
    samples = [msprime.SampleSet(1, time=age, ploidy=1) for age in ages]
    trees = msprime.sim_ancestry(samples, demography=history, ploidy=1, random_seed=seed)
    rate, binary = SITES / trees.first().total_branch_length, msprime.BinaryMutationModel()
    trees = msprime.sim_mutations(
        trees, rate, model=binary, discrete_genome=False, random_seed=seed
    )
    years = {2020 - int(age): Counter() for age in ages}
    for age, haplotype in zip(ages, trees.haplotypes(), strict=True):
        years[2020 - age][haplotype] += 1
    return cf.Sample.dated(years)


def hky(seed, length=600):
    """A sudden 200-fold expansion, in a gene with κ = 10."""
    history = msprime.Demography.isolated_model([1])
    history.add_population_parameters_change(0.01, initial_size=0.005)
    trees = msprime.sim_ancestry(
        N, demography=history, ploidy=1, sequence_length=length, random_seed=seed
    )
    rate = SITES / (length * trees.first().total_branch_length)
    trees = msprime.sim_mutations(trees, rate, model=msprime.HKY(10), random_seed=seed)
    constant = ("ACGT" * length)[: length - trees.num_sites]
    return cf.Sample(Counter(haplotype + constant for haplotype in trees.haplotypes()))


def scenarios(path):
    """For each name, a function from a seed to a sample.

    ``path`` may name a Python file of more. That has their names in SCENARIOS, and a function
    draw(name, seed) that gives a table of derived alleles and each row's population.
    """
    more = runpy.run_path(path) if path else {"SCENARIOS": ()}

    def drawing(name):
        def draw(seed):
            rows, demes = more["draw"](name, seed)
            haplotypes = ["".join(map(str, row)) for row in rows.astype(int)]
            return with_populations(haplotypes, demes if name in LABELLED else [None] * len(rows))

        return draw

    return {name: drawing(name) for name in more["SCENARIOS"]} | {"dated": dated, "hky": hky}


def unlinked_trees(model, n, loci, ploidy, seed, replicates=1):
    """Tree sequences with a locus in each unit of length. They part at once after a merger."""
    return msprime.sim_ancestry(
        n // ploidy,
        ploidy=ploidy,
        population_size=1,
        model=model,
        sequence_length=loci,
        recombination_rate=1e4,
        random_seed=seed,
        num_replicates=replicates,
    )
