"""Solves the sampling recursion for finite sites exactly, a level at a time.

This is the one place that lists the haplotype space. A level's unknowns are the probabilities of
all its unordered configurations; mutations couple them, and mergers bring in lower levels.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from coalframe.arrays import Array, Floats, Ints
from coalframe.coalescents.rates import log_binomial
from coalframe.errors import CoalframeError
from coalframe.problem import Configuration, Haplotype, Problem, log_orderings

_MAX_CELLS = 4e7  # configurations × haplotypes
_MAX_WORK = 3e10  # about nanoseconds
_ADVICE = "use the default estimator, flow"


class Solution(NamedTuple):
    """The probability of every configuration of up to n lineages, found by a hash."""

    keys: dict[Haplotype, int]
    hashes: Array  # sorted
    probabilities: Floats

    def log_unordered(self, state: Configuration) -> float:
        key = sum(self.keys[haplotype] * count for haplotype, count in state) % 2**64
        probability = self.probabilities[np.searchsorted(self.hashes, np.uint64(key))]
        if not probability > 1e-290:
            raise CoalframeError(f"the probability is too small for an exact solve; {_ADVICE}")
        return math.log(probability)

    def log_ordered(self, state: Configuration) -> float:
        return self.log_unordered(state) - log_orderings(count for _, count in state)


def solve(problem: Problem) -> Solution:
    """Every probability up to the sample's size. Refuses at once if that is too much."""
    if problem.loci.once:
        raise CoalframeError("the true CSD has no meaning under infinite sites")
    _check_size(problem)
    space = _Space(problem)
    probabilities = np.zeros(len(space.counts))
    probabilities[space.level(1)] = np.exp(problem.loci.log_root(space.haplotypes))
    inflow = _simultaneous_inflow if problem.rates.simultaneous else _single_inflow
    for n in range(2, problem.n + 1):
        merged = inflow(problem, space, n, probabilities)
        probabilities[space.level(n)] = _solve_level(problem, space, n, merged)
    keys = dict(zip(map(tuple, space.haplotypes.tolist()), space.keys.tolist(), strict=True))
    return Solution(keys, space.hashes[space.order], probabilities[space.order])


def _is_direct(types: int, states: int) -> bool:
    """Factorising is quick while the configurations form a small or a flat lattice."""
    return types <= 3 or states <= 1500


def _check_size(problem: Problem) -> None:
    loci, n = problem.loci, problem.n
    digits = float(np.log10(loci.sizes).sum())
    if digits > 4:
        raise CoalframeError(
            f"exact would list about 10^{digits:.0f} haplotypes, which is too many; {_ADVICE}"
        )
    types = int(loci.sizes.prod())
    neighbours = float(np.count_nonzero(loci.changes, axis=1).max(axis=1)[loci.kind].sum())
    cells = work = 0.0
    for m in range(1, n + 1):
        states = math.comb(m + types - 1, m)
        cells += states * types
        if problem.rates.simultaneous:
            moves = sum(3 ** len(set(boxes)) + len(boxes) ** 2 for boxes in problem.rates.shapes)
            outcomes = min(max(m / types, 1) ** min(types, 50), 1e30)
            work += states * moves * (min(m, types) * 5000 + 30 * outcomes)
        else:
            work += 40 * states * m + 15_000 * m
        if _is_direct(types, states):
            work += 2000 * states * types
        else:
            sweeps = 35 * (1 + loci.theta * m / max(problem.rates.totals[m], 1))
            work += states * min(m, types) * neighbours * (100 + 1.5 * sweeps)
        if cells > _MAX_CELLS or work > _MAX_WORK:
            raise CoalframeError(
                f"exact cannot solve for {n} lineages of {types:,} possible haplotypes: "
                f"there are too many configurations; {_ADVICE}"
            )


class _Space:
    """All configurations, level by level, as rows of counts; row 0 is the empty one."""

    def __init__(self, problem: Problem) -> None:
        self.haplotypes = np.array(list(itertools.product(*map(range, problem.loci.sizes))))
        types = len(self.haplotypes)
        self.keys = np.random.default_rng(0).integers(2**64, size=types, dtype=np.uint64)
        levels, last = [np.zeros((1, types), dtype=np.int16)], np.zeros(1, dtype=int)
        hashes = [np.zeros(1, dtype=np.uint64)]
        for _ in range(problem.n):
            source, last = np.nonzero(last[:, None] <= np.arange(types))
            levels.append(levels[-1][source])
            levels[-1][np.arange(len(source)), last] += 1
            hashes.append(hashes[-1][source] + self.keys[last])
        self._starts = np.cumsum([0, *map(len, levels)])
        self.counts, self.hashes = np.concatenate(levels), np.concatenate(hashes)
        self.order = np.argsort(self.hashes)
        self._sorted = self.hashes[self.order]
        assert np.diff(self._sorted).all(), "two configurations have one hash"
        rows, present = np.nonzero(self.counts)
        self.without = np.zeros(self.counts.shape, dtype=np.int32)  # the row with one h fewer
        self.without[rows, present] = self.find(self.hashes[rows] - self.keys[present])

    def level(self, n: int) -> slice:
        return slice(self._starts[n], self._starts[n + 1])

    def find(self, hashes: Array) -> Ints:
        return self.order[np.searchsorted(self._sorted, hashes)]


def _single_inflow(problem: Problem, space: _Space, n: int, probabilities: Floats) -> Floats:
    """Σ_h Σ_k C(n, k) λ_{n,k} (n_h - k + 1) / (n - k + 1) × P(x - (k - 1) e_h)."""
    rows, tops = problem.rates.rows(n)
    level = space.level(n)
    inflow = np.zeros(level.stop - level.start)
    states, types = np.nonzero(space.counts[level])
    parents = states + level.start
    for k in range(2, tops[0] + 1):
        parents = space.without[parents, types]
        left = space.counts[parents, types]
        states, types, parents = states[left > 0], types[left > 0], parents[left > 0]
        terms = rows[0, k] / (n - k + 1) * left[left > 0] * probabilities[parents]
        inflow += np.bincount(states, terms, len(inflow))
    return inflow


def _simultaneous_inflow(problem: Problem, space: _Space, n: int, probabilities: Floats) -> Floats:
    known: dict[tuple[int, ...], tuple[Array, Floats]] = {}
    inflow = []
    for counts, key in zip(space.counts[space.level(n)], space.hashes[space.level(n)], strict=True):
        types = np.argsort(counts, kind="stable")[-np.count_nonzero(counts) :]
        sizes = tuple(counts[types].tolist())
        if sizes not in known:
            lost, log_rates = problem.rates.mergers(sizes)
            orderings = log_orderings(sizes) - _log_orderings(np.array(sizes) - lost)
            known[sizes] = lost.astype(np.uint64), np.exp(log_rates + orderings)
        lost, coefficients = known[sizes]
        inflow.append(coefficients @ probabilities[space.find(key - lost @ space.keys[types])])
    return np.array(inflow)


def _log_orderings(counts: Ints) -> Floats:
    return log_binomial(counts.cumsum(axis=1), counts).sum(axis=1)


def _solve_level(problem: Problem, space: _Space, n: int, inflow: Floats) -> Floats:
    from scipy.sparse import csr_array, eye_array  # slow to import, and needed only here
    from scipy.sparse.linalg import splu

    loci, level = problem.loci, space.level(n)
    counts = space.counts[level]
    states, types = np.nonzero(counts)
    exits = counts[states, types] * loci.exit_rates(space.haplotypes)[types]
    leaving = problem.rates.totals[n] + np.bincount(states, exits)
    rows, columns, values = [], [], []
    stride = len(space.haplotypes)
    for site, size in enumerate(loci.sizes):
        stride //= size
        alleles = space.haplotypes[types, site]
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
