"""Infinite sites. The data are a tree, and a configuration is a count for each of its nodes.

Node 0 is the haplotype of zeros, and every other node has one mutation more than its parent.
Sites with the same carriers form a chain, which is undone in one order only; the other orders
give a constant factor. A mutation leaves one site fewer, so each level is solved by substitution.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from coalframe.core.arrays import Array, Ints
from coalframe.core.errors import CoalframeError
from coalframe.histories.problem import Problem
from coalframe.histories.space import ADVICE, MAX_WORK, Space, merger_inflow, merger_work, type_keys

_MAX_CELLS = 1e8  # configurations × nodes


def solve_infinite(problem: Problem) -> float:
    """The log probability of the sample with its sites labelled. Refuses at once if too big."""
    tree = _Tree(problem)
    states, nodes = tree.states(), len(tree.parents)
    work = merger_work(problem.rates, states, (problem.n + 1) // 2, len(problem.counts))
    if states * nodes > _MAX_CELLS or work > MAX_WORK or problem.n > 30_000:
        raise CoalframeError(
            f"exact would visit about {states:.2g} configurations, which is too many; {ADVICE}"
        )
    space, sites = tree.space()
    theta, values = problem.loci.theta, np.zeros(len(space.counts))
    values[space.level(1)] = 1
    # Each mutation is weighed by `unit` in place of θ, which keeps the values within range.
    unit = max(theta, 1) + nodes / 4
    for n in range(2, problem.n + 1):
        level = space.level(n)
        inflow, leaving = (
            merger_inflow(problem, space, n, values),
            problem.rates.totals[n] + n * theta,
        )
        for s in np.unique(sites[level]):
            own = np.flatnonzero(sites[level] == s)
            rows = own + level.start
            for which, source, target in tree.mutations(space.counts[rows], n):
                moved = rows[which]
                parents = space.find(space.hashes[moved] - space.keys[source] + space.keys[target])
                inflow[own[which]] += unit * space.counts[parents, target] * values[parents]
            values[rows] = inflow[own] / leaving
    value = values[space.find(tree.start.astype(np.uint64) @ space.keys)]
    if value == 0 and problem.n < 100:
        raise CoalframeError(f"the sample has probability 0 under {problem.model}")
    if not 1e-290 < value < 1e290:
        raise CoalframeError(f"the probability is too small for an exact solve; {ADVICE}")
    return math.log(value) + (nodes - 1) * math.log(theta / unit) + tree.log_orders


def count_states(problem: Problem) -> float:
    """About the number of configurations that the sample can come from."""
    return _Tree(problem).states()


class _Tree:
    def __init__(self, problem: Problem) -> None:
        self.rooted = problem.rooted
        table = problem.haplotypes if self.rooted else problem.haplotypes ^ problem.haplotypes[0]
        table = table[:, np.argsort(-table.sum(axis=0, dtype=int), kind="stable")]
        self.parents = np.zeros(table.shape[1] + 1, dtype=int)
        self.start = np.zeros(len(self.parents), dtype=np.int64)
        for haplotype, count in zip(table, problem.counts, strict=True):
            path = np.r_[0, np.flatnonzero(haplotype) + 1]
            self.parents[path[1:]] = path[:-1]
            self.start[path[-1]] += count
        chains = Counter(column.tobytes() for column in table.T)
        self.log_orders = sum(math.lgamma(length + 1) for length in chains.values())

    def states(self) -> float:
        """The configurations that end at node 0; without a root there are a few times as many."""
        arrivals = [np.ones(1) for _ in self.parents]  # [j]: ways for j children to have come up
        for v in range(len(self.parents) - 1, -1, -1):
            ways = min(
                arrivals[v] @ np.maximum(self.start[v] + np.arange(len(arrivals[v])), 1), 1e30
            )
            if v:
                above = self.parents[v]
                arrivals[above] = np.minimum(np.convolve(arrivals[above], [ways, 1]), 1e30)
        return float(ways if self.rooted else ways * math.sqrt(len(self.parents)))

    def mutations(self, counts: Array, n: int) -> Iterator[tuple[Ints, int, int]]:
        """The rows in which a lone lineage at the edge of the rest can move, from and to where."""
        below = counts.T.copy()
        for v in range(len(self.parents) - 1, 0, -1):
            above = self.parents[v]
            below[above] += below[v]
            yield np.flatnonzero((below[v] == 1) & (counts[:, v] == 1)), v, above
            if not self.rooted:
                yield np.flatnonzero((below[v] == n - 1) & (counts[:, above] == 1)), above, v

    def space(self) -> tuple[Space, Ints]:
        """Every configuration that the sample can come from, and the sites that each has left."""
        keys, n = type_keys(len(self.parents)), int(self.start.sum())
        step = np.eye(len(keys), dtype=np.int16)
        waiting: defaultdict[int, list[Array]] = defaultdict(list)
        waiting[len(keys) - 1].append(self.start[None].astype(np.int16))
        levels, sites, cells = [], [], 0
        for level in range(n, 0, -1):
            current, waiting, found = waiting, defaultdict(list), []
            while current:
                s = max(current)
                counts = np.concatenate(current.pop(s))
                counts = counts[np.unique(counts.astype(np.uint64) @ keys, return_index=True)[1]]
                found.append(counts)
                sites.append(np.full(len(counts), s))
                if (cells := cells + counts.size) > 2 * _MAX_CELLS:
                    raise CoalframeError(f"exact meets too many configurations; {ADVICE}")
                rows, nodes = np.nonzero(counts > 1)
                if len(rows):
                    waiting[s].append(counts[rows] - step[nodes])
                for which, source, target in self.mutations(counts, level) if level > 1 else ():
                    if len(which):
                        current[s - 1].append(counts[which] - step[source] + step[target])
            levels.append(np.concatenate(found[::-1]))
        levels = [step[:0], *levels[::-1]]
        hashes = [counts.astype(np.uint64) @ keys for counts in levels]
        return Space(keys, levels, hashes), np.concatenate(sites[::-1])
