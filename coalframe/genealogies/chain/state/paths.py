"""The chance of a site's alleles at the two ends of an edge, and its mutations given those.

Both come from uniformisation: jumps arrive at one speed whatever the allele, and some change
nothing. Every term is positive, so the rarest changes keep their digits, and any matrix will do.
An *exposure* is θ × the site's factor × the edge's length.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.chain.state.sites import FULL, MORE_TERMS, TERMS, Sites
from coalframe.genealogies.chain.state.tree import Tree

_TOLERANCE = 1e-8  # of a series, relative to the term that first joins any two alleles seen
_HUGE = 1e200
_SHORT = 64  # terms


class Paths(NamedTuple):
    span: int  # the most mutations between two alleles that the sample has at one site
    speeds: Floats  # [kind]
    widths: Ints  # [kind]: the most alleles that one can jump to, itself included
    targets: Array  # [kind, allele, j]; the first is the allele itself
    jumps: Floats  # [kind, allele, j]: the chance of each
    powers: Floats  # [jumps, allele], of the last series
    poisson: Floats  # [jumps]: the chance of each number
    changed: Floats  # scratch: [jumps]
    spare: Floats  # scratch: [allele]

    @inner
    def set_jumps(self, sites: Sites) -> None:
        kinds, size = sites.leaving.shape
        for kind in range(kinds):
            speed, self.widths[kind] = 1e-300, 1
            for a in range(size):
                speed = max(speed, sites.leaving[kind, a])
            self.speeds[kind] = speed
            for a in range(size):
                targets, jumps, j = self.targets[kind, a], self.jumps[kind, a], 1
                for b in range(size):
                    targets[b], jumps[b] = a, 0.0
                jumps[0] = 1.0 - sites.leaving[kind, a] / speed
                for b in range(size):
                    if sites.changes[kind, a, b] > 0.0:
                        targets[j], jumps[j], j = b, sites.changes[kind, a, b] / speed, j + 1
                self.widths[kind] = max(self.widths[kind], j)

    @inline
    def _jumped(self, kind: int, a: int, first: int, power: int) -> float:
        total = 0.0
        for j in range(first, self.widths[kind]):
            total += self.jumps[kind, a, j] * self.powers[power, self.targets[kind, a, j]]
        return total

    @inner
    def weigh(self, sites: Sites, kind: int, exposure: float) -> int:
        """Fill in the chance of each number of jumps, and return the most that matter."""
        mean, n, first = exposure * self.speeds[kind], 0, 0
        if mean > len(self.poisson):  # all will be done again, so any short series will do
            sites.tally[FULL], mean = MORE_TERMS, 1.0
        weight = total = largest = self.poisson[0] = 1.0
        while True:
            weight *= mean / (n + 1)
            if n > self.span and weight <= _TOLERANCE * largest:
                break
            if n + 1 == len(self.poisson):
                sites.tally[FULL] = MORE_TERMS
                break
            n += 1
            self.poisson[n], total = weight, total + weight
            largest = weight if n <= self.span or n <= mean else largest
            if weight > _HUGE:
                weight, total, largest = weight / _HUGE, total / _HUGE, largest / _HUGE
                for i in range(first, n + 1):
                    self.poisson[i] /= _HUGE
                    first += i == first and self.poisson[i] == 0.0
        total = 1.0 / total
        sites.tally[TERMS] += max(n - _SHORT, 0)
        for i in range(n + 1):
            self.poisson[i] *= total
        return n

    @inner
    def carry(self, sites: Sites, kind: int, exposure: float, foot: Floats, top: Floats) -> int:
        """top[a] = Σ_b P(a → b) foot[b]. Returns the last term of the series."""
        last, powers = self.weigh(sites, kind, exposure), self.powers
        for a in range(len(foot)):
            powers[0, a], top[a] = foot[a], self.poisson[0] * foot[a]
        for n in range(last):
            for a in range(len(foot)):
                powers[n + 1, a] = self._jumped(kind, a, 0, n)
                top[a] += self.poisson[n + 1] * powers[n + 1, a]
        return last

    @inner
    def spread(self, sites: Sites, kind: int, exposure: float, top: Floats, foot: Floats) -> None:
        """foot[b] = Σ_a top[a] P(a → b)."""
        last, powers = self.weigh(sites, kind, exposure), self.powers
        for a in range(len(top)):
            powers[0, a], foot[a] = top[a], self.poisson[0] * top[a]
        for n in range(last):
            for a in range(len(top)):
                powers[n + 1, a] = 0.0
            for a in range(len(top)):
                for j in range(self.widths[kind]):
                    powers[n + 1, self.targets[kind, a, j]] += powers[n, a] * self.jumps[kind, a, j]
            for a in range(len(top)):
                foot[a] += self.poisson[n + 1] * powers[n + 1, a]

    @inline
    def unchanged(self, sites: Sites, kind: int, exposure: float, a: int) -> float:
        return math.exp(-exposure * sites.leaving[kind, a])

    @inner
    def draw(
        self,
        sites: Sites,
        tree: Tree,
        v: int,
        column: int,
        exposure: float,
        a: int,
        foot: Floats,
        stream: Array,
    ) -> int:
        """Put a site's mutations on v's edge, which starts at allele a. Returns the last allele."""
        kind = signed(sites.columns[column].kind)
        self.carry(sites, kind, exposure, foot, self.spare)
        if uniform(stream) * self.spare[a] < self.unchanged(sites, kind, exposure, a) * foot[a]:
            return a
        return self.draw_some(sites, tree, v, column, exposure, a, foot, stream)

    @inner
    def draw_some(
        self,
        sites: Sites,
        tree: Tree,
        v: int,
        column: int,
        exposure: float,
        a: int,
        foot: Floats,
        stream: Array,
    ) -> int:
        """The same, given that there is at least one."""
        kind, changed, total = signed(sites.columns[column].kind), self.changed, 0.0
        last, changed[0] = self.carry(sites, kind, exposure, foot, self.spare), 0.0
        for n in range(1, last + 1):  # the part of powers[n, a] that leaves a at some jump
            changed[n] = self.jumps[kind, a, 0] * changed[n - 1] + self._jumped(kind, a, 1, n - 1)
            total += self.poisson[n] * changed[n]
        jumps, rest = 0, uniform(stream) * total
        for n in range(1, last + 1):
            if rest >= 0.0 and self.poisson[n] * changed[n] > 0.0:
                jumps, rest = n, rest - self.poisson[n] * changed[n]
        place, waiting = 1.0, True
        for n in range(jumps, 0, -1):
            place *= (1.0 - uniform(stream)) ** (1.0 / n)
            rest, b = uniform(stream) * (changed[n] if waiting else self.powers[n, a]), a
            for j in range(self.widths[kind]):
                target = signed(self.targets[kind, a, j])
                later = changed[n - 1] if waiting and j == 0 else self.powers[n - 1, target]
                if rest >= 0.0 and self.jumps[kind, a, j] * later > 0.0:
                    b, rest = target, rest - self.jumps[kind, a, j] * later
            if b != a:
                sites.add(tree, v, column, a, b, place)
                a, waiting = b, False
        return a


@inner
def choose(weights: Floats, count: int, stream: Array) -> int:
    """One of the first ``count`` indices, in proportion to its weight; 0 if there is none."""
    total, chosen = 0.0, 0
    for i in range(count):
        total += weights[i]
    rest = uniform(stream) * total
    for i in range(count):
        if weights[i] > 0.0:
            chosen, rest = i, rest - weights[i]
            if rest < 0.0:
                break
    return chosen
