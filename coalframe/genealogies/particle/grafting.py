"""Finds where a loose lineage joins a genealogy.

Places are drawn as *candidates* from a rough law, and weighed by their density over that law's.
The sum of the weights is an unbiased estimate of the chance of the lineage, given the genealogy.
If the place where it hung is put among the candidates, choosing one by weight is a Gibbs step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coalframe.compiling.bits import ones
from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.particle.clock import Clock
from coalframe.genealogies.particle.sites import Fork, Sites, distance, gap
from coalframe.genealogies.particle.tree import (
    ALONE,
    AT_NODE,
    DURING,
    EVENTS,
    LOOSE,
    NODES,
    Place,
    Timed,
)

CANDIDATE = np.dtype(
    [("weight", "f8"), ("time", "f8"), ("how", "i4"), ("node", "i4"), ("rank", "i4")], align=True
)
MOST = 16  # draws on one edge
LISTED, EFFORT = 0, 1  # the fields of Grafter.tally
_FAR = 1 << 30  # the gap of an edge that lies wholly below the loose lineage


class Grafter(NamedTuple):
    tree: Timed
    sites: Sites
    rates: Floats  # [groups, lineages merged, lineages]: logs
    totals: Floats  # [lineages]: g
    theta: float
    spared: Floats  # [row of missing alleles]: the part of θ that a leaf's own edge does not feel
    clock: Clock
    timed: bool  # or else the clock reads the time, all leaves are at 0, and none is spared
    readings: Floats  # [rank]: of the clock, if timed
    ancestor: int  # the row of the known ancestor, or -1
    during: float  # the share of an edge's draws that go to the events that it spans
    heat: Floats  # [0]: η
    lineages: Ints  # [interval], without the loose one
    hazards: Floats  # [interval]: the rate at which the loose one's weight decays
    entering: Floats  # [interval]: its log weight at the start
    meeting: Floats  # [rank]: the same just before the event, over the event's rate without it
    gaps: Ints  # [node]: the mutations from the loose one to the edge above
    candidates: Array
    tally: Ints
    stream: Array

    @inline
    def above(self, v: int) -> int:
        """The row that the top of v's edge is compared with."""
        parent = self.tree.parents[unsigned(v)]
        return parent if parent >= 0 else v if self.ancestor < 0 else self.ancestor

    @inline
    def sparing(self, v: int, length: float) -> float:
        """What this much of v's edge gains in log weight, as missing sites may mutate."""
        return self.spared[unsigned(self.tree.type_of(v))] * length

    @inner
    def choose(self, v: int, old: Place, draws: float, thinning: Floats) -> tuple[Place, float]:
        """A place for v, and the log of the sum of the weights.

        About ``draws`` candidates lie on the nearest edges, and an edge that needs j more
        mutations gets ``thinning[j]`` times as many as they do. ``old.node`` is -1 for a new leaf.
        """
        tree, gaps, start = self.tree, self.gaps, signed(self.tree.ranks[v])
        if self.timed:
            self._follow_timed(start)
        else:
            self._follow(start)
        nearest, ties, open_sites = _FAR, 0, self.sites.open_sites[unsigned(tree.type_of(v))]
        for u in range(tree.sizes[NODES]):
            parent, far = tree.parents[unsigned(u)], _FAR
            if parent != LOOSE and (parent < 0 or tree.ranks[unsigned(parent)] > start):
                far = gap(tree.words, v, u, self.above(u), open_sites)
                ties = 1 if far < nearest else ties + (far == nearest)
                nearest = min(nearest, far)
            gaps[unsigned(u)] = far
        each, self.tally[LISTED] = min(draws / ties, MOST - 1.0), 0
        for u in range(tree.sizes[NODES]):
            if gaps[unsigned(u)] < _FAR:
                share = thinning[unsigned(min(gaps[unsigned(u)] - nearest, len(thinning) - 1))]
                self._list(v, u, old, each * share, share)
        self.tally[EFFORT] += 250 + (14 + 2 * tree.words.shape[1]) * tree.sizes[NODES]
        for w in range(0, len(open_sites), 2):
            nearest += ones(open_sites[w])
        self.tally[EFFORT] += (110 + 25 * nearest) * self.tally[LISTED]
        return self._select(old)

    @inline
    def _follow(self, start: int) -> None:
        """The weight of a lineage from rank ``start`` up, for as long as it merges with none."""
        tree, rates, weight, last = self.tree, self.rates, 0.0, self.tree.sizes[EVENTS]
        tree.count_lineages(start, self.lineages)
        for i in range(start, last):
            here, there = unsigned(i), unsigned(i + 1)
            b = unsigned(self.lineages[here])
            groups, merged = unsigned(tree.groups[there]), unsigned(tree.merged[there])
            hazard = self.totals[unsigned(b + 1)] - self.totals[b] + self.theta
            self.entering[here], self.hazards[here] = weight, hazard
            weight -= hazard * (tree.times[there] - tree.times[here]) + rates[groups, merged, b]
            self.meeting[there] = weight
            weight += rates[groups, merged, unsigned(b + 1)]
        self.entering[last], self.hazards[last] = weight, 1.0 + 2.0 * self.theta

    @inner
    def _follow_timed(self, start: int) -> None:
        """As `_follow`. The ``hazards`` are then those of mergers alone, and on the clock."""
        tree, rates, weight, last = self.tree, self.rates, 0.0, self.tree.sizes[EVENTS]
        tree.count_lineages(start, self.lineages)
        self.readings[start] = self.clock.reading(tree.times[start])
        for i in range(start, last):
            b, groups, merged = self.lineages[i], tree.groups[i + 1], tree.merged[i + 1]
            self.readings[i + 1] = self.clock.reading(tree.times[i + 1])
            self.entering[i], self.hazards[i] = weight, self.totals[b + 1] - self.totals[b]
            weight -= self.hazards[i] * (self.readings[i + 1] - self.readings[i])
            weight -= self.theta * (tree.times[i + 1] - tree.times[i])
            if merged:
                self.meeting[i + 1] = weight - rates[groups, merged, b]
                weight = self.meeting[i + 1] + rates[groups, merged, b + 1]
        self.entering[last], self.hazards[last] = weight, 1.0
        self.tally[EFFORT] += 20 * (last - start)

    @inner
    def _above_root(self, low: int, slack: float, given: Place) -> tuple[float, float]:
        """A time after rank ``low``, and 1 / its density.

        It is the first of a merger and a mutation of two lineages, at rates over ``slack``.
        """
        start, reading, time = self.tree.times[low], self.readings[low], given.time
        if given.node < 0:
            merger = self.clock.time(reading - slack * math.log(1.0 - uniform(self.stream)))
            mutation = start - slack * math.log(1.0 - uniform(self.stream)) / (2.0 * self.theta)
            time = max(min(merger, mutation), start)
        passed = self.clock.reading(time) - reading + 2.0 * self.theta * (time - start)
        rate = math.exp(self.clock.log_speed(time)) + 2.0 * self.theta
        return time, slack * math.exp(min(passed / slack, 600.0)) / rate

    @inline
    def _list(self, v: int, u: int, old: Place, expected: float, share: float) -> None:
        """Add the candidates at node u and on the edge above it."""
        tree, chance = self.tree, uniform(self.stream)
        rank, on_edge = signed(tree.ranks[unsigned(u)]), old.node == u and old.how != AT_NODE
        at_node = old.node == u and not on_edge
        if (at_node or chance < share) and rank > tree.ranks[v] and tree.merged[rank]:
            self._at_node(v, u, rank, share)
        chance *= 2.0**24  # its later digits are a second, independent number
        chance -= int(chance)
        whole = int(expected)
        if on_edge:  # given that it holds the old place, an edge has more draws than usual
            count = whole - 1 + (chance * expected < (expected - whole) * (whole + 1))
            self._on_edge(v, u, old, expected)
        else:
            count = whole + (chance < expected - whole)
        for _ in range(count):
            self._on_edge(v, u, Place(ALONE, -1, 0, 0.0), expected)

    @inline
    def _note(self, place: Place, weight: float) -> None:
        candidate = self.candidates[self.tally[LISTED]]
        candidate.how, candidate.node, candidate.rank, candidate.time = place
        candidate.weight = weight
        self.tally[LISTED] += 1

    @inner
    def _at_node(self, v: int, u: int, rank: int, share: float) -> None:
        tree, time = self.tree, self.tree.times[rank]
        rate = self.rates[tree.groups[rank], tree.merged[rank] + 1, self.lineages[rank - 1] + 1]
        if rate > -math.inf:
            weight = self.sites.edge(tree, u, v, self.heat[0] * (time - tree.foot(v)), 1.0 / share)
            weight += self.sparing(v, time - tree.time(v))
            self._note(Place(AT_NODE, u, rank, time), self.meeting[rank] + rate + weight)

    @inner
    def _on_edge(self, v: int, u: int, given: Place, expected: float) -> None:
        """Weigh a place on u's edge: the one given, or else one in a random interval."""
        tree, how, i, time = self.tree, given.how, given.rank, given.time
        parent, low = tree.parents[u], signed(max(tree.ranks[u], tree.ranks[v]))
        if parent < 0 and self.timed:
            i = low
            needed = gap(tree.words, v, u, u, self.sites.open_sites[tree.type_of(v)])
            time, span = self._above_root(low, 1.0 + needed, given)
        elif parent < 0:
            mean = (1 + distance(tree.words, u, v)) / self.hazards[low]
            if given.node < 0:
                i, time = low, tree.times[low] - mean * math.log(1.0 - uniform(self.stream))
            span = mean * math.exp((time - tree.times[low]) / mean)
        else:
            spanned = tree.ranks[parent] - low
            during = self.during if spanned > 1 else 0.0
            if given.node < 0:
                chance = uniform(self.stream)
                if chance < during:
                    how, i = DURING, low + 1 + int(uniform(self.stream) * (spanned - 1))
                    time = tree.times[i]
                else:
                    i = low + int(uniform(self.stream) * spanned)
                    part = (chance - during) / (1.0 - during)
                    time = tree.times[i] + part * (tree.times[i + 1] - tree.times[i])
            if how == DURING:
                span = (spanned - 1) / during
            else:
                span = spanned * (tree.times[i + 1] - tree.times[i]) / (1.0 - during)
        if how == DURING:
            if not tree.merged[i]:  # a date of sampling
                return
            weight = self.rates[tree.groups[i] + 1, tree.merged[i] + 2, self.lineages[i - 1] + 1]
            weight += self.meeting[i]
        elif self.timed:
            weight = self.entering[i] + self.clock.log_speed(time)
            weight -= self.hazards[i] * (self.clock.reading(time) - self.readings[i])
            weight -= (1 + (parent < 0)) * self.theta * (time - tree.times[i])
            weight += self.rates[1, 2, self.lineages[i] + 1]
        else:
            weight = self.entering[i] - self.hazards[i] * (time - tree.times[i])
            weight += self.rates[1, 2, self.lineages[i] + 1]
        if weight > -math.inf:
            if len(tree.types):
                weight += self.sparing(v, time - tree.time(v))
                weight += self.sparing(u, time - tree.time(parent if parent >= 0 else u))
            place = Place(how, u, i, time)
            fork = self.fork_at(v, place)
            weight += self.sites.fork(tree.words, fork, span / expected, False, -1, self.stream)
            self._note(place, weight)

    @inline
    def fork_at(self, v: int, place: Place) -> Fork:
        tree, heat, u = self.tree, self.heat[0], place.node
        to_high = heat * (tree.time(tree.parents[u]) - place.time) if tree.parents[u] >= 0 else -1.0
        to_loose, to_low = heat * (place.time - tree.foot(v)), heat * (place.time - tree.foot(u))
        return Fork(v, u, signed(self.above(u)), to_loose, to_low, to_high, tree.type_of(v))

    @inline
    def _select(self, old: Place) -> tuple[Place, float]:
        candidates, top, total = self.candidates[: self.tally[LISTED]], -math.inf, 0.0
        for candidate in candidates:
            top = max(top, candidate.weight)
        if top == -math.inf:
            return old, top
        for candidate in candidates:
            total += math.exp(candidate.weight - top)
            candidate.weight = total
        position, index = uniform(self.stream) * total, 0
        while candidates[index].weight <= position and index + 1 < len(candidates):
            index += 1
        found = candidates[index]
        place = Place(signed(found.how), signed(found.node), signed(found.rank), found.time)
        return place, top + math.log(total)
