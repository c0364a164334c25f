"""Approximates the probability of a configuration from the tree of its haplotypes.

Each mutation must fall on a branch that subtends just the lineages beyond it. So

    ψ = level(n, s) × (the rates of the s mutations) × Σ_roots ∏_edges (expected branch length)

At a node, the clades are placed from the largest down. One of N lineages, among the R that the
larger ones have left, gets the length that subtends N in a sample of R, on the time scale of n.
The rest of a node's lineages also hang from the long stem of its largest clade, which adds a
second term. Further mutations on an edge follow the moments of an external branch.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, unsigned
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.estimators.flow.tree.parsimony import LENGTH, PARENT, SITE_SCALE
from coalframe.estimators.stepping.pool import COUNT

_LIKELY_ROOT = 10  # a clade with less than 1 / this of the lineages is not searched for the root


class Lookahead(NamedTuple):
    rooted: bool
    levels: Floats  # [n, s]: log level(n, s), with log m! for the edges left out
    spectra: Array  # [R (R - 1) / 2 + N - 1]: the length that subtends N of R, in external branches
    externals: Floats  # [n]: the mean length of an external branch
    moments: Floats  # [n, m]: its m-th moment over m! times its first, discounted by mutation
    log_factorials: Floats
    # A node has an *arm* towards each neighbour: arm 2 v leads down to v, and 2 v + 1 up from it.
    sizes: Ints  # [arm]: the lineages that way
    firsts: Ints  # [node]: its smallest arm
    nexts: Ints  # [arm]: the next larger at its node
    downs: Floats  # scratch: [node]
    rests: Floats  # scratch: [node]

    @inner
    def measure(self, nodes: Ints, n: int) -> int:
        """Work out the arms, and return the number of mutations."""
        sizes, mutations = self.sizes, 0
        for v in range(len(nodes)):
            sizes[2 * v], self.firsts[v] = nodes[v, COUNT], -1
        for v in range(len(nodes) - 1, 0, -1):
            sizes[2 * v + 1] = n - sizes[2 * v]
            sizes[2 * unsigned(nodes[v, PARENT])] += sizes[2 * v]
            mutations += nodes[v, LENGTH]
        for v in range(1, len(nodes)):
            self._insert(nodes[v, PARENT], 2 * v)
        for v in range(1, len(nodes)):
            self._insert(v, 2 * v + 1)
        return mutations

    @inline
    def _insert(self, v: int, arm: int) -> None:
        before, after = -1, self.firsts[unsigned(v)]
        while after >= 0 and self.sizes[unsigned(after)] < self.sizes[unsigned(arm)]:
            before, after = after, self.nexts[unsigned(after)]
        self.nexts[unsigned(arm)] = after
        if before < 0:
            self.firsts[unsigned(v)] = arm
        else:
            self.nexts[unsigned(before)] = arm

    @inline
    def spectrum(self, size: int, among: int) -> float:
        return self.spectra[unsigned((among * (among - 1) >> 1) + size - 1)]

    @inline
    def level(self, n: int, mutations: int) -> float:
        last = self.levels.shape[1] - 1
        if mutations <= last:
            return self.levels[n, mutations]
        slope = self.levels[n, last] - self.levels[n, last - 1]
        return self.levels[n, last] + slope * (mutations - last)

    @inner
    def branch(self, n: int, size: int, mutations: int) -> tuple[float, float]:
        """A clade's branch is like an external one among 2 n / (size + 1): its mean and moment."""
        like = max(2 * n / (size + 1), 2.0)
        low, m = min(int(like), len(self.externals) - 2), min(mutations, self.moments.shape[1] - 1)
        part = like - low
        return (
            self.externals[low] * (1 - part) + self.externals[low + 1] * part,
            self.moments[low, m] * (1 - part) + self.moments[low + 1, m] * part,
        )

    @inner
    def _node(self, nodes: Ints, n: int, v: int, towards_root: int) -> float:
        """The log product of the lengths of a node's arms, but for one."""
        sizes, nexts = self.sizes, self.nexts
        arm, largest = self.firsts[v], -1
        while arm >= 0:
            largest = arm if arm != towards_root else largest
            arm = nexts[unsigned(arm)]
        if largest < 0:
            return 0.0
        whole, stem = n - (sizes[towards_root] if towards_root >= 0 else 0), 0.0
        if sizes[largest] > 1:
            stem = self.branch(n, sizes[largest], 1)[0] / self.externals[n] - 1
            stem *= (sizes[largest] / whole) ** 2
        arm, among, product, total = self.firsts[v], nodes[v, COUNT], 1.0, 0.0
        while arm >= 0:
            if arm != towards_root:
                size, mutations = sizes[unsigned(arm)], nodes[unsigned(arm >> 1), LENGTH]
                among += size
                own = self.spectrum(size, among)
                hanging = 0.0 if arm == largest else stem if size == among else 0.5 * stem / among
                if mutations > 1:
                    own *= self.branch(n, size, mutations)[1]
                    hanging *= self.branch(n, sizes[largest], mutations)[1]
                product *= own + hanging
                if not 1e-100 < product < 1e100:
                    total, product = total + math.log(product + 1e-300), 1.0
            arm = nexts[unsigned(arm)]
        return total + math.log(product)

    @inner
    def log_value(self, nodes: Ints, n: int) -> float:
        mutations = self.measure(nodes, n)
        total = self.level(n, mutations) + nodes[0, LENGTH] / SITE_SCALE
        if len(nodes) == 1:
            return total
        # Each edge's first mutation is measured in external branches, and the others in time.
        total += (len(nodes) - 1 - mutations) * math.log(self.externals[n])
        for v in range(len(nodes)):
            leaf = v > 0 and self.sizes[2 * v] == nodes[v, COUNT]
            self.downs[v] = 0.0 if leaf else self._node(nodes, n, v, 2 * v + 1 if v else -1)
            total += self.downs[v] + (self.log_factorials[nodes[v, LENGTH]] if v else 0.0)
        return total if self.rooted else total + self._other_roots(nodes, n)

    @inline
    def _other_roots(self, nodes: Ints, n: int) -> float:
        """The log of the sum over all roots, relative to node 0 as the root.

        ``rests[v]`` is the log product over the nodes other than v, relative to that at first.
        """
        self.rests[0], top, total = -self.downs[0], 0.0, 1.0
        for v in range(1, len(nodes)):
            size, parent = self.sizes[2 * v], nodes[v, PARENT]
            if size * _LIKELY_ROOT < n:
                continue
            self.rests[v] = self.rests[parent] + self._node(nodes, n, parent, 2 * v) - self.downs[v]
            term = self.rests[v] + self._node(nodes, n, v, -1)
            mutations, larger = nodes[v, LENGTH], max(size, n - size)
            weight = 1.0
            if mutations > 1:  # the root may lie between two of the edge's mutations
                within = (
                    self.spectrum(larger, n)
                    * (larger / n) ** 2
                    * self.branch(n, larger, mutations)[1]
                )
                within = math.log(within * (2.0 ** min(mutations, 500) - 2) + 1e-300)
                weight += math.exp(min(within + self.rests[v] + self.downs[v] - term, 600.0))
            if term > top:
                top, total = term, total * math.exp(top - term)
            total += weight * math.exp(term - top)
        return top + math.log(total)
