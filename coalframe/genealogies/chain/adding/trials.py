"""Tries places for a leaf that is not in the tree yet.

A trial's weight is the factor by which the genealogy's density would grow with the leaf at that
place, over the density with which the place was tried. So the weights add up, on average, to the
chance of the new sequence given the genealogy of the others.

A node's *distance* is the number of sites at which the sequence differs from it, and an edge's
*gap* counts those at which it differs from both ends. Under infinite sites they give the factor of
the mutations exactly. Under finite sites they give a guess, which `finite` then corrects.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.chain.moves import places
from coalframe.genealogies.chain.state.chain import EFFORT, Chain
from coalframe.genealogies.chain.state.tree import ALONE, AT_NODE, Place

TRIAL = np.dtype(
    [
        ("time", "f8"),
        ("log_prior", "f8"),  # the coalescent's part of the weight
        ("log_weight", "f8"),
        ("how", "u4"),
        ("node", "u4"),
        ("event", "u4"),  # that it joins, or else the one above it
    ],
    align=True,
)
DISTANCE, GAP = range(2)
BEFORE, AFTER = range(2)
# The edges of the least gap share at least so many trials. Any other edge gets this factor of one
# for each further mutation, down to a floor.
_BEST_TRIES, _WIDER, _LEAST_TRIES = 8, 0.6, 0.1


def most_trials(n: int) -> int:
    return 7 * n + _BEST_TRIES


class Adder(NamedTuple):
    """Weighs and adds leaves. ``sites`` is `infinite.InfiniteSites` or `finite.FiniteSites`."""

    sites: Any
    patterns: Array  # [haplotype, varying column]: a row of ``ends``
    ends: Floats  # [code, allele]: 1 for the alleles that it allows
    trials: Array
    distances: Ints  # scratch: [node, 2]
    log_lasting: Floats  # scratch: [event, 2]: the factor if the new lineage lasts up to it

    @inner
    def try_places(self, chain: Chain, leaf: int) -> int:
        """Fill in the trials, and return their number."""
        tree, order, time = chain.tree, chain.nodes[0], chain.tree.nodes[leaf].time
        count, least, closest, tried = tree.list_nodes(order), 1 << 30, 0, 0
        self._measure(chain, leaf, count)
        for i in range(count):
            gap = self.distances[order[i], GAP]
            if tree.top(order[i]) > time and gap <= least:
                least, closest = gap, closest * (gap == least) + 1
        self._last(chain, leaf)
        tree.nodes[leaf].rate = tree.nodes[0].rate
        for i in range(count):
            u = signed(order[i])
            node, gap = tree.nodes[u], self.distances[u, GAP]
            if tree.top(u) <= time or not self.sites.allows(gap):
                continue
            tries = max(_WIDER ** float(gap - least), _LEAST_TRIES)  # the mean number
            if gap == least:
                tries = max((_BEST_TRIES + count / 8) / closest, 0.5)
            for _ in range(int(tries + uniform(chain.stream))):
                tried = self._try_edge(chain, leaf, u, tries, tried)
            joinable = chain.tuning.joining > 0.0 and node.degree > 0 and node.time > time
            if joinable and self.sites.allows(self.distances[u, DISTANCE]):
                place = Place(AT_NODE, u, signed(node.event), node.time)
                tried = self._record(chain, leaf, place, 1.0, tried)
        chain.tally[-1, EFFORT] += (20 + 200 * chain.prior.simultaneous) * count + 200 * tried
        return tried

    @inline
    def _measure(self, chain: Chain, leaf: int, count: int) -> None:
        nodes, sites, order = chain.tree.nodes, chain.sites, chain.nodes[0]
        codes, root = self.patterns[nodes[leaf].haplotype], sites.alleles[sites.row(order[0])]
        self.distances[0, DISTANCE] = 0
        for column in range(len(codes)):
            self.distances[0, DISTANCE] += self.ends[codes[column], root[column]] == 0.0
        for i in range(count):
            node = nodes[order[i]]
            distance = gap = self.distances[node.parent, DISTANCE]
            index = node.first
            while index:
                mutation = sites.mutations[index]
                if mutation.column < len(codes):
                    fits = self.ends[codes[mutation.column]]
                    step = int(fits[mutation.before] - fits[mutation.after])
                    distance, gap = distance + step, gap + min(step, 0)
                index = mutation.next
            self.distances[order[i], DISTANCE] = distance
            self.distances[order[i], GAP] = max(gap, 0)
        self.sites.prepare(chain, codes)

    @inline
    def _last(self, chain: Chain, leaf: int) -> None:
        """Follow a further lineage from the leaf's date, past every event."""
        tree, prior, below = chain.tree, chain.prior, signed(chain.tree.nodes[leaf].event)
        self.log_lasting[below, AFTER] = 0.0
        while tree.above(below):
            e = tree.above(below)
            b, factor = tree.events[e].lineages, self._waited(chain, below, tree.events[e].clock)
            self.log_lasting[e, BEFORE] = factor = factor - prior.log_rate(tree, e, b, 0, 0)
            self.log_lasting[e, AFTER], below = factor + prior.log_rate(tree, e, b + 1, 0, 0), e

    @inline
    def _waited(self, chain: Chain, below: int, clock: float) -> float:
        """The log factor if the lineage lasts past this event, up to this clock."""
        event, totals = chain.tree.events[below], chain.prior.totals
        b = chain.tree.events[chain.tree.above(below)].lineages
        return self.log_lasting[below, AFTER] - (totals[b + 1] - totals[b]) * (clock - event.clock)

    @inline
    def _try_edge(self, chain: Chain, leaf: int, u: int, tries: float, tried: int) -> int:
        gap, clocked, nowhere = (
            self.distances[u, GAP],
            chain.tuning.clocked,
            Place(AT_NODE, 0, 0, 0.0),
        )
        place = places.on_edge(chain, leaf, u, nowhere, gap, places.draw_law(chain, places.AIMED))
        if place.node == 0:
            return tried
        density = (1.0 - clocked) * places.density(chain, leaf, place, nowhere, gap, places.AIMED)
        if clocked > 0.0:
            density += clocked * places.density(chain, leaf, place, nowhere, gap, places.CLOCKED)
        return self._record(chain, leaf, place, tries * density, tried)

    @inner
    def _record(self, chain: Chain, leaf: int, place: Place, density: float, tried: int) -> int:
        tree, prior, trial, e = chain.tree, chain.prior, self.trials[tried], place.event
        node, start, foot = tree.nodes[place.node], tree.nodes[leaf], tree.foot(place.node)
        if place.how == ALONE:
            e = signed(node.event if node.time > start.time else start.event)
            while tree.events[e].time < place.time:
                e = tree.above(e)
            if tree.events[e].time == place.time:  # two events must not share a time
                return tried
            log_prior = self._waited(chain, tree.below(e), prior.clock(place.time))
            log_prior += prior.log_speed(place.time) + prior.log_pair(tree.events[e].lineages + 1)
        else:
            more = place.node if place.how == AT_NODE else -1
            log_prior = prior.log_rate(tree, e, tree.events[e].lineages + 1, 0, more)
            log_prior += self.log_lasting[e, BEFORE]
        trial.how, trial.node, trial.event, trial.time = place.how, place.node, e, place.time
        trial.log_weight = trial.log_prior = log_prior - math.log(density)

        distance, gap = self.distances[place.node, DISTANCE], self.distances[place.node, GAP]
        stem = place.time - foot if node.parent == 0 else 0.0
        if place.how == AT_NODE:
            gap = distance
        elif node.parent:  # the mutations that the sequence shares lie above it, the others below
            share = (place.time - foot) / (tree.top(place.node) - foot)
            trial.log_weight += (distance - gap) * math.log(share)
            trial.log_weight += (self.distances[node.parent, DISTANCE] - gap) * math.log1p(-share)
        trial.log_weight += self.sites.log_mutations(
            chain, leaf, gap, place.time - tree.foot(leaf), stem
        )
        return tried + (trial.log_prior > -math.inf)

    @inline
    def place(self, i: int) -> Place:
        trial = self.trials[i]
        return Place(signed(trial.how), signed(trial.node), signed(trial.event), trial.time)

    @inner
    def add(self, chain: Chain, leaf: int, place: Place) -> None:
        """Put the leaf at the `place` of a trial."""
        start = chain.tree.nodes[leaf]
        date = Place(ALONE, 0, signed(start.event), start.time)
        chain.regraft(leaf, date, place, place.event, chain.prior.clock(place.time))
        self.sites.mutate(chain, leaf, place, self.patterns[start.haplotype])
