"""A listed set of configurations, and what mergers bring to each."""

from __future__ import annotations

import numpy as np

from coalframe.coalescents.rates import Rates, log_binomial
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.histories.problem import Problem, log_orderings

MAX_WORK = 3e10  # about nanoseconds
ADVICE = "use the default estimator, flow"


def type_keys(types: int) -> Array:
    """A configuration's hash is Σ count × key."""
    return np.random.default_rng(0).integers(2**64, size=types, dtype=np.uint64)


class Space:
    """Configurations as rows of counts. ``levels[n]`` are those of n lineages, from n = 0."""

    def __init__(self, keys: Array, levels: list[Array], hashes: list[Array]) -> None:
        self.keys, self._starts = keys, np.cumsum([0, *map(len, levels)])
        self.counts, self.hashes = np.concatenate(levels), np.concatenate(hashes)
        self.order = np.argsort(self.hashes)
        self._sorted = self.hashes[self.order]
        assert np.diff(self._sorted).all(), "two configurations have one hash"
        # The row with one lineage fewer of each type, where a merger can lead to that.
        self.without = np.zeros(self.counts.shape, dtype=np.int32)
        for h, key in enumerate(keys):
            rows = np.flatnonzero(self.counts[:, h] > 1)
            self.without[rows, h] = self.find(self.hashes[rows] - key)

    def level(self, n: int) -> slice:
        return slice(self._starts[n], self._starts[n + 1])

    def find(self, hashes: Array) -> Ints:
        return self.order[np.searchsorted(self._sorted, hashes)]


def merger_inflow(problem: Problem, space: Space, n: int, probabilities: Floats) -> Floats:
    """The mergers' terms of the recursion, for each configuration of n lineages."""
    inflow = _simultaneous_inflow if problem.rates.simultaneous else _single_inflow
    return inflow(problem, space, n, probabilities)


def merger_work(rates: Rates, states: float, n: int, types: int) -> float:
    """Roughly what `merger_inflow` costs for so many configurations of about n lineages."""
    if not rates.simultaneous:
        return 40 * states * n + 15_000 * n
    moves = sum(3 ** len(set(boxes)) + len(boxes) ** 2 for boxes in rates.shapes)
    outcomes = min(max(n / types, 1) ** min(types, 50), 1e30)
    return states * (20_000 + moves * (2000 + 30 * outcomes))


def _single_inflow(problem: Problem, space: Space, n: int, probabilities: Floats) -> Floats:
    """Σ_h Σ_k C(n, k) λ_{n,k} (n_h - k + 1) / (n - k + 1) × P(x - (k - 1) e_h)."""
    rows, tops = problem.rates.rows(n)
    level = space.level(n)
    inflow = np.zeros(level.stop - level.start)
    states, types = np.nonzero(space.counts[level] > 1)
    parents = states + level.start
    for k in range(2, tops[0] + 1):
        parents = space.without[parents, types]
        left = space.counts[parents, types]
        terms = rows[0, k] / (n - k + 1) * left * probabilities[parents]
        inflow += np.bincount(states, terms, len(inflow))
        states, types, parents = states[left > 1], types[left > 1], parents[left > 1]
    return inflow


def _simultaneous_inflow(problem: Problem, space: Space, n: int, probabilities: Floats) -> Floats:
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
