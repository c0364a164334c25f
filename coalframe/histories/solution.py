"""Solves the recursion under finite sites. This is the one place that lists all haplotypes.

A level's unknowns are the probabilities of its unordered configurations. Mergers bring in lower
levels, and mutations couple the configurations of one level.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.histories.problem import Configuration, Haplotype, Problem, log_orderings
from coalframe.histories.space import ADVICE, MAX_WORK, Space, merger_inflow, merger_work, type_keys

_MAX_CELLS = 4e7  # configurations × haplotypes


class Solution(NamedTuple):
    """The probability of every configuration of up to n lineages, found by a hash."""

    keys: dict[Haplotype, int]
    hashes: Array  # sorted
    probabilities: Floats

    def unordered(self, state: Configuration) -> float:
        key = sum(self.keys[haplotype] * count for haplotype, count in state) % 2**64
        return float(self.probabilities[np.searchsorted(self.hashes, np.uint64(key))])

    def log_unordered(self, state: Configuration) -> float:
        return _log(self.unordered(state))

    def log_ordered(self, state: Configuration) -> float:
        return self.log_unordered(state) - log_orderings(count for _, count in state)


def _log(probability: float) -> float:
    if not probability > 1e-290:
        raise CoalframeError(f"the probability is too small for an exact solve; {ADVICE}")
    return math.log(probability)


def solve_averaged(problem: Problem) -> float:
    """The sample's log probability, averaged over every choice of any factors on its rates."""
    _check_size(problem)
    solutions = map(solve, problem.with_known_rates())
    return _log(float(np.mean([solution.unordered(problem.start) for solution in solutions])))


def solve(problem: Problem) -> Solution:
    """Every probability up to the sample's size. Refuses at once if that is too much."""
    if problem.loci.once:
        raise CoalframeError("the true CSD has no meaning under infinite sites")
    _check_size(problem)
    haplotypes = np.array(list(itertools.product(*map(range, problem.loci.sizes))))
    space = _list(type_keys(len(haplotypes)), problem.n)
    probabilities = np.zeros(len(space.counts))
    probabilities[space.level(1)] = np.exp(problem.loci.log_root(haplotypes))
    for n in range(2, problem.n + 1):
        merged = merger_inflow(problem, space, n, probabilities)
        probabilities[space.level(n)] = _solve_level(problem, haplotypes, space, n, merged)
    keys = dict(zip(map(tuple, haplotypes.tolist()), space.keys.tolist(), strict=True))
    return Solution(keys, space.hashes[space.order], probabilities[space.order])


def _is_direct(types: int, states: int) -> bool:
    """Factorising is quick while the configurations form a small or a flat lattice."""
    return types <= 3 or states <= 1500


def _check_size(problem: Problem) -> None:
    loci, n = problem.loci, problem.n
    digits = float(np.log10(loci.sizes).sum())
    if digits > 4:
        raise CoalframeError(
            f"exact would list about 10^{digits:.0f} haplotypes, which is too many; {ADVICE}"
        )
    types = int(loci.sizes.prod())
    neighbours = float(np.count_nonzero(loci.changes, axis=1).max(axis=1)[loci.kind].sum())
    solves, theta = len(loci.factors) ** len(loci), loci.theta * loci.factors.max()
    cells, work = 0.0, 2e6 * n * loci.random_rates
    for m in range(1, n + 1):
        states = math.comb(m + types - 1, m)
        cells += states * types
        work += merger_work(problem.rates, states, m, types)
        if _is_direct(types, states):
            work += 2000 * states * types
        else:
            sweeps = 35 * (1 + theta * m / max(problem.rates.totals[m], 1))
            work += states * min(m, types) * neighbours * (100 + 1.5 * sweeps)
        if cells > _MAX_CELLS or solves * work > MAX_WORK:
            raise CoalframeError(
                f"exact cannot solve for {n} lineages of {types:,} possible haplotypes: "
                f"there are too many configurations; {ADVICE}"
            )


def _list(keys: Array, n: int) -> Space:
    """Add a lineage of the last type added or a later one, so that none is listed twice."""
    levels, last = [np.zeros((1, len(keys)), dtype=np.int16)], np.zeros(1, dtype=int)
    hashes = [np.zeros(1, dtype=np.uint64)]
    for _ in range(n):
        source, last = np.nonzero(last[:, None] <= np.arange(len(keys)))
        levels.append(levels[-1][source])
        levels[-1][np.arange(len(source)), last] += 1
        hashes.append(hashes[-1][source] + keys[last])
    return Space(keys, levels, hashes)


def _solve_level(
    problem: Problem, haplotypes: Ints, space: Space, n: int, inflow: Floats
) -> Floats:
    from scipy.sparse import csr_array, eye_array  # slow to import, and needed only here
    from scipy.sparse.linalg import splu

    loci, level = problem.loci, space.level(n)
    counts = space.counts[level]
    states, types = np.nonzero(counts)
    exits = counts[states, types] * loci.exit_rates(haplotypes)[types]
    leaving = problem.rates.totals[n] + np.bincount(states, exits)
    rows, columns, values = [], [], []
    stride = len(haplotypes)
    for site, size in enumerate(loci.sizes):
        stride //= size
        alleles = haplotypes[types, site]
        rates = loci.changes[loci.kind[site], :size].T
        which, before = np.nonzero((rates > 0)[alleles])
        state, child = states[which], types[which]
        parent = child + (before - alleles[which]) * stride
        found = space.find(space.hashes[level][state] - space.keys[child] + space.keys[parent])
        rows.append(state)
        columns.append(found - level.start)
        values.append((counts[state, parent] + 1) * rates[alleles[which], before] / leaving[state])
    places = np.concatenate(rows), np.concatenate(columns)
    mutations = csr_array((np.concatenate(values), places), shape=(len(counts),) * 2)
    term = inflow / leaving
    if _is_direct(counts.shape[1], len(counts)):
        # Without pivoting, the factors keep their signs, and small probabilities their digits.
        matrix = (eye_array(len(counts)) - mutations).tocsc()
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(term)
    total = term.copy()
    tolerance = 1e-13 * problem.rates.totals[n] / leaving.max()
    while (term > tolerance * total + 1e-305).any():
        term = mutations @ term
        total += term
    return total
