"""Genomes from msprime, and the published spectra."""

import os
from pathlib import Path

import msprime
import numpy as np
from scipy.special import beta

import coalframe as cf

LENGTH = 10**7  # bases of a contig


def spectrum_file(name):
    """The path of a published spectrum, or None if COALFRAME_DATA has no such file."""
    path = Path(os.environ.get("COALFRAME_DATA", ""), "spectra", name)
    return path if "COALFRAME_DATA" in os.environ and path.exists() else None


def diploid_beta(alpha, size=1e4):
    """Keywords of sim_ancestry, and the generations for a pair to merge: 4 of msprime's units."""
    offspring = 2 + 2**alpha / (3 ** (alpha - 1) * (alpha - 1))
    pair = 4 * offspring**alpha * (size / 2) ** (alpha - 1) / (alpha * beta(2 - alpha, alpha))
    return {"model": msprime.BetaCoalescent(alpha=alpha), "population_size": size}, pair


def sudden_expansion():
    """The same for Kingman's coalescent, in a population that grew 20-fold at a stroke."""
    demography = msprime.Demography()
    demography.add_population(initial_size=2e5)
    demography.add_population_parameters_change(4000, initial_size=1e4)
    return {"demography": demography}, 24_000


def contigs(scenario, seed, count=20, rho=20, theta=60, individuals=20):
    """Independent tree sequences. A lineage recombines and mutates so often in a pair's time."""
    keywords, pair = scenario
    ancestries = msprime.sim_ancestry(
        individuals,
        sequence_length=LENGTH,
        recombination_rate=rho / pair / LENGTH,
        num_replicates=count,
        random_seed=seed,
        **keywords,
    )
    rate = theta / pair / LENGTH
    return [
        msprime.sim_mutations(trees, rate, random_seed=1000 * seed + i)
        for i, trees in enumerate(ancestries)
    ]


def misoriented(spectrum, chance, seed):
    """Each site's ancestral allele is mistaken with this chance."""
    blocks = spectrum.blocks.round().astype(int)
    flipped = np.random.default_rng(seed).binomial(blocks, chance)
    blocks = blocks - flipped + flipped[:, ::-1]
    return spectrum.replace(counts=blocks.sum(axis=0), blocks=blocks)


def genome(scenario, seed, **design):
    """The spectrum of 20 diploids, with 3% of the sites misoriented."""
    return misoriented(cf.read_spectrum(contigs(scenario, seed, **design)), 0.03, seed)
