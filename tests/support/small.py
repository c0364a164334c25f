"""Seeded problems that `exact` can solve, with many star-like measures and extreme rates."""

import math
from collections import Counter

import numpy as np

import coalframe as cf

# The alleles at each site, and the largest sample.
SPACES = [([2], 60), ([3], 20), ([2, 2], 15), ([2, 3], 8), ([3, 3], 7), ([2] * 3, 7), ([2] * 4, 5)]


def small_problem(seed):
    rng = np.random.default_rng(seed)
    if seed % 4 == 3:
        return _infinite_sites(rng, seed)
    sizes, largest = SPACES[rng.integers(len(SPACES))]
    theta = math.exp(rng.uniform(math.log(0.003), math.log(6)))
    matrices = [[_shares(rng, size) for _ in range(size)] for size in sizes]
    mutation = cf.Matrix(theta, matrices, _shares(rng, len(sizes)))
    if max(sizes) == 2 and rng.random() < 0.7:
        mutation = cf.Flip(theta)
    model, n = cf.Model(_coalescent(rng), mutation), int(rng.integers(2, largest + 1))
    if rng.random() < 0.4:
        return cf.simulate(model, n, len(sizes), seed=seed), model
    haplotypes = ["".join(map(str, alleles)) for alleles in np.ndindex(*sizes)]
    drawn = rng.choice(haplotypes, n, p=rng.dirichlet(np.full(len(haplotypes), 0.5)))
    return cf.Sample(Counter(drawn.tolist())), model


def _infinite_sites(rng, seed):
    """The smaller samples have long branches. The model that is asked about did not make them."""
    n = int(rng.integers(3, 13))
    maker = cf.Model("beta:alpha=1.4", cf.InfiniteSites(rng.uniform(0.3, 40 / n**1.5)))
    theta = maker.mutation.theta * math.exp(rng.uniform(-2, 1))
    model = cf.Model(_coalescent(rng), cf.InfiniteSites(theta, rooted=bool(rng.integers(2))))
    return cf.simulate(maker, n, seed=seed), model


def _shares(rng, size):
    weights = rng.integers(1, 10, size)
    return (weights / weights.sum()).tolist()


def _coalescent(rng):
    measures = [
        cf.Kingman(),
        cf.Beta(rng.uniform(1, 2)),
        cf.Beta(rng.uniform(0.05, 1)),
        cf.Beta(rng.choice([0.02, 0.1, 0.25])),
        cf.Dirac(rng.uniform(0.02, 0.99)),
        cf.Dirac(rng.choice([0.9, 0.99, 1])),
        cf.EldonWakeley(rng.uniform(0.02, 1)),
    ]
    measure, kind = measures[rng.integers(len(measures))], rng.random()
    if kind < 0.7:
        return measure
    if kind < 0.9:
        return cf.Folded(measure, int(rng.integers(2, 5)))
    size = rng.choice([0.5, 0.9, 1])
    return cf.Xi([[size * share for share in _shares(rng, rng.integers(2, 4))]], [1])
