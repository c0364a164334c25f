"""The Markov moves of one genealogy, and the changes of its target.

The target is the coalescent's density × the weight of `Sites`, for the leaves added so far.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.bits import ones
from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Floats, Ints
from coalframe.genealogies.particle.grafting import EFFORT, Grafter
from coalframe.genealogies.particle.pruning import Patterns
from coalframe.genealogies.particle.sites import differing, distance
from coalframe.genealogies.particle.tree import ALONE, AT_NODE, EVENTS, NEWEST, NODES, Place

_DRAWS, _FIRST_DRAWS = 3.0, 24.0  # candidates for a subtree, and for a new leaf
_VETTED = 6  # moves for each pruning on a bridge, which costs more than they do


class Chain(NamedTuple):
    grafter: Grafter
    patterns: Patterns
    haplotypes: Ints  # [type of leaf, word]
    ages: Floats  # [type of leaf]
    thinning: Floats  # [for a subtree or for a new leaf, further mutations]
    unsure: Ints  # the sites whose alleles are redrawn, some of them several times over
    redrawn: int  # how many of them in one move
    order: Ints  # scratch: [node]
    counts: Ints  # scratch: [rank]
    kept: Ints  # scratch: a whole genealogy
    stop: Ints

    @inner
    def mix(self, leaves: int, moves: int) -> None:
        """Which moves are made depends on the genealogy in no way."""
        stream, tally = self.grafter.stream, self.grafter.tally
        if leaves == 1 and len(self.grafter.tree.types):
            self.grafter.sites.fill(self.grafter.tree, 0, 1.0, stream)
        first = int(uniform(stream) * 12)
        for move in range(first, first + moves if leaves > 1 else 0):
            if move % 12 == 0 and self.grafter.timed:
                self._stretch()
            elif move % 12 == 0:
                self._redraw_times()
                tally[EFFORT] += 60 * self.grafter.tree.sizes[NODES]
            elif move % 12 == 6:
                self._redraw_sites()
            elif move % 6 == 3:
                self._slide()
            elif move % 12 == 11:
                heat = self.grafter.heat[0]
                sites = self.grafter.sites.redraw_root(self.grafter.tree, self.order, heat, stream)
                tally[EFFORT] += 100 + 40 * sites
            elif move % 6 == 1 and self.grafter.tree.extension[0] > 0.0:
                self._regraft(self.grafter.tree.sizes[NEWEST])
            else:
                v = int(uniform(stream) * (2 * leaves - 1))
                if v < self.grafter.tree.sizes[NODES] and self.grafter.tree.parents[v] >= 0:
                    self._regraft(v)

    @inner
    def mix_bridged(self, leaves: int, moves: int, power: float) -> None:
        """Moves for the target × this power of the correction.

        One random move of `mix` is reversible, and so are several. They serve as a proposal, which
        the correction vets.
        """
        whole, gain = self.grafter.tree.whole, self.correct()
        for _ in range(0, moves, _VETTED):
            for j in range(len(whole)):
                self.kept[j] = whole[j]
            for _ in range(_VETTED):
                self.mix(leaves, 1)
            proposed = self.correct()
            if math.log(1.0 - uniform(self.grafter.stream)) <= power * (proposed - gain):
                gain = proposed
            else:
                for j in range(len(whole)):
                    whole[j] = self.kept[j]

    @inner
    def _regraft(self, v: int) -> None:
        grafter, tree = self.grafter, self.grafter.tree
        sibling = tree.only_sibling(v)
        if sibling >= 0 and self._strays(v, sibling):
            return
        v, old = tree.prune(v, sibling)
        thinning = self.thinning[int(tree.foot(v) < tree.time(v))]
        self._hang(v, grafter.choose(v, old, _DRAWS, thinning)[0], False)

    @inline
    def _strays(self, v: int, sibling: int) -> bool:
        """Whether their parent differs from all its neighbours, where those agree."""
        grafter, words, found = self.grafter, self.grafter.tree.words, 0
        parent = grafter.tree.parents[v]
        high = grafter.above(parent)
        high = sibling if high == parent else high
        for w in range(0, words.shape[1], 2):
            open_sites = differing(words, v, sibling, w) | differing(words, sibling, high, w)
            open_sites |= grafter.sites.open_sites[grafter.tree.type_of(v), w]
            found += ones(differing(words, parent, v, w) & ~open_sites)
        return found > 0

    @inner
    def _hang(self, v: int, place: Place, every: bool) -> float:
        """Graft v. Returns the log weight of a new node's haplotypes, as `Sites.fork` does."""
        grafter, tree, weight = self.grafter, self.grafter.tree, 0.0
        if place.how != AT_NODE:
            fork, new = grafter.fork_at(v, place), tree.sizes[NODES]
            weight = grafter.sites.fork(tree.words, fork, 1.0, every, new, grafter.stream)
        tree.graft(v, place)
        if tree.type_of(v) > 0:
            grafter.sites.fill(tree, v, grafter.heat[0], grafter.stream)
        return weight

    @inner
    def tighten(self, extension: float) -> float:
        tree = self.grafter.tree
        v, parent = tree.sizes[NEWEST], tree.parents[tree.sizes[NEWEST]]
        length = tree.time(parent) - tree.time(v)
        ratio = (length + extension) / (length + tree.extension[0])
        return distance(tree.words, v, parent) * math.log(ratio)

    @inner
    def add_leaf(self, haplotype: int, extension: float) -> float:
        grafter, tree = self.grafter, self.grafter.tree
        # A leaf that is older than the root draws the root's lineage out to its date.
        drawn_out = max(self.ages[haplotype] - tree.times[tree.sizes[EVENTS]], 0.0)
        v = tree.sizes[NEWEST] = tree.add_leaf(self.ages[haplotype])
        tree.extension[0] = extension
        tree.set_type(v, haplotype + 1)
        for w in range(tree.words.shape[1]):
            tree.words[v, w] = self.haplotypes[haplotype, w]
        place, weight = grafter.choose(v, Place(ALONE, -1, 0, 0.0), _FIRST_DRAWS, self.thinning[1])
        if weight == -math.inf:
            return weight
        if place.how != AT_NODE:  # the candidates were weighed without the haplotypes that stray
            fork = grafter.fork_at(v, place)
            weight -= grafter.sites.fork(tree.words, fork, 1.0, False, -1, grafter.stream)
        grafter.tally[EFFORT] += 30 * len(grafter.sites.alleles)
        return weight + self._hang(v, place, True) - grafter.theta * drawn_out

    @inline
    def _redraw_times(self) -> None:
        """Given the interval of each mutation, the intervals' lengths are independent gammas."""
        grafter, tree, counts = self.grafter, self.grafter.tree, self.counts
        events = tree.sizes[EVENTS]
        for i in range(events):
            counts[i] = 1
        for v in range(tree.sizes[NODES]):
            parent = tree.parents[unsigned(v)]
            for _ in range(distance(tree.words, v, parent) if parent >= 0 else 0):
                time = tree.foot(v) + uniform(grafter.stream) * (tree.time(parent) - tree.foot(v))
                i = tree.ranks[parent] - 1
                while i > 0 and tree.times[i] > time:
                    i -= 1
                counts[i] += time >= 0.0
        tree.count_lineages(0, grafter.lineages)
        for i in range(events):
            b, length = grafter.lineages[i], 0.0
            for _ in range(counts[i]):
                length -= math.log(1.0 - uniform(grafter.stream))
            tree.times[i + 1] = tree.times[i] + length / (grafter.totals[b] + b * grafter.theta)

    @inner
    def _stretch(self) -> None:
        """A Metropolis step that scales all times from some event on, past the oldest leaf."""
        grafter, tree, stream = self.grafter, self.grafter.tree, self.grafter.stream
        last, edges = tree.sizes[EVENTS], 0
        pivot = last
        while tree.merged[pivot]:
            pivot -= 1
        pivot += int(max(2.0 * uniform(stream) - 1.0, 0.0) * (last - pivot))
        for v in range(tree.sizes[NODES]):
            if tree.parents[v] >= 0:
                self.order[edges], edges = v, edges + 1
        step = (4.0 * uniform(stream) - 2.0) * uniform(stream) / math.sqrt(last - pivot)
        before, factor = self._local_weight(edges), math.exp(step)
        for i in range(pivot + 1, last + 1):
            grafter.entering[i] = tree.times[i]
            tree.times[i] = tree.times[pivot] + factor * (tree.times[i] - tree.times[pivot])
        gain = self._local_weight(edges) - before + (last - pivot) * step
        if not math.log(1.0 - uniform(stream)) <= gain:
            for i in range(pivot + 1, last + 1):
                tree.times[i] = grafter.entering[i]
        grafter.tally[EFFORT] += 80 * tree.sizes[NODES]

    @inline
    def _redraw_sites(self) -> None:
        grafter, tree = self.grafter, self.grafter.tree
        if len(self.unsure):
            tree.sort(self.counts, self.order)
            for _ in range(self.redrawn):
                site = self.unsure[int(uniform(grafter.stream) * len(self.unsure))]
                grafter.sites.redraw_site(tree, self.order, grafter.heat[0], site, grafter.stream)
            grafter.tally[EFFORT] += 70 * self.redrawn * tree.sizes[NODES]

    @inner
    def _slide(self) -> None:
        """A Metropolis step for the time of one event, which may pass others."""
        grafter, tree, stream = self.grafter, self.grafter.tree, self.grafter.stream
        rank = 1 + int(uniform(stream) * tree.sizes[EVENTS])
        # A date stays. Regrafting, with the redrawing of times, moves pairs well enough.
        if tree.merged[rank] == 0 or (tree.merged[rank] == 2 and not grafter.timed):
            return
        low, high, edges = 0, tree.sizes[EVENTS] + 1, 0
        for v in range(tree.sizes[NODES]):
            parent = tree.parents[unsigned(v)]
            if parent >= 0 and (tree.ranks[unsigned(v)] == rank or tree.ranks[parent] == rank):
                own = tree.ranks[v]
                low = max(low, own) if own < rank else low
                high = min(high, tree.ranks[parent]) if own == rank else high
                self.order[edges], edges = v, edges + 1
        grafter.tally[EFFORT] += 20 * tree.sizes[NODES]
        old, stretch = tree.times[rank], 3.0 * uniform(stream) - 1.5
        new, place = tree.times[low] + (old - tree.times[low]) * math.exp(stretch), signed(low + 1)
        if high <= tree.sizes[EVENTS] and new >= tree.times[high]:
            return
        for i in range(low + 1, high):
            place += i != rank and tree.times[i] < new
        before = self._local_weight(edges)
        tree.move_event(rank, place, new)
        if math.log(1.0 - uniform(stream)) > self._local_weight(edges) - before + stretch:
            tree.move_event(place, rank, old)

    @inner
    def _local_weight(self, edges: int) -> float:
        """The log target, without the mutations on edges other than the first of ``order``."""
        grafter, tree, total, reading = self.grafter, self.grafter.tree, 0.0, 0.0
        tree.count_lineages(0, grafter.lineages)
        for i in range(tree.sizes[EVENTS]):
            b, length = grafter.lineages[i], tree.times[i + 1] - tree.times[i]
            if tree.merged[i + 1]:
                total += grafter.rates[tree.groups[i + 1], tree.merged[i + 1], b]
            if grafter.timed:
                earlier, reading = reading, grafter.clock.reading(tree.times[i + 1])
                total -= grafter.totals[b] * (reading - earlier) + b * grafter.theta * length
                total += grafter.clock.log_speed(tree.times[i + 1]) if tree.merged[i + 1] else 0.0
            else:
                total -= (grafter.totals[b] + b * grafter.theta) * length
        for i in range(edges):
            v = self.order[i]
            total += grafter.sparing(v, tree.time(tree.parents[v]) - tree.time(v))
            mutations = distance(tree.words, v, tree.parents[v])
            if mutations:
                total += mutations * math.log(tree.time(tree.parents[v]) - tree.foot(v))
        return total

    @inline
    def mutations(self) -> int:
        tree, total = self.grafter.tree, 0
        for v in range(tree.sizes[NODES]):
            if tree.parents[v] >= 0:
                total += distance(tree.words, v, tree.parents[v])
        return total

    @inline
    def recurs(self) -> bool:
        """Whether some site changes twice, on the way from the ancestor if that is known."""
        grafter, total = self.grafter, 0
        for v in range(grafter.tree.sizes[NODES]):
            total += distance(grafter.tree.words, v, grafter.above(v))
        return total > len(grafter.sites.alleles)

    @inner
    def correct(self) -> float:
        """The log of the true chance of the data on this genealogy, over the stand-in's."""
        grafter, tree, sites = self.grafter, self.grafter.tree, self.grafter.sites
        tree.sort(self.counts, self.order)
        gain = self.patterns.log_chance(tree, self.order)
        for site in range(len(sites.alleles)):
            gain -= sites.sum_site(tree, self.order, grafter.heat[0], site)
        for v in self.order[: tree.sizes[NODES] - 1]:
            length = tree.time(tree.parents[v]) - tree.time(v)
            gain += grafter.theta * length - grafter.sparing(v, length)
        each = (40 + 6 * self.patterns.partials.shape[1] ** 2) * len(self.patterns.factors)
        grafter.tally[EFFORT] += each * len(self.patterns.kinds) * tree.sizes[NODES]
        return gain
