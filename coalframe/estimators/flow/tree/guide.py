"""The guide for diverse samples, which reads a configuration as a tree of mutations.

Its proposal is rough and cheap. What makes the flow precise is that each new configuration is
then ranked by weight × `Lookahead`, which corrects the proposal one step later.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coalframe.compiling.jit import inline, inner, unsigned
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.estimators.flow.tree.correction import TILTS, Correction, dot
from coalframe.estimators.flow.tree.lookahead import Lookahead
from coalframe.estimators.flow.tree.parsimony import LENGTH, PARENT, SHAKY, Parsimony, copy_nodes
from coalframe.estimators.stepping.pool import COUNT, EFFORT, HAPLOTYPE, STATUS, Pool

_TRIES = 12  # orders of building the first tree, if it has recurrent mutations
_CAUTION = 2.0  # rare events are proposed this much more often than they seem to deserve
_DOUBT = 0.5  # of the mass for saving a mutation, for moves that may do so in another tree

# The fields of TreeGuide.traits: the size of a node's clade, or 0 at the root; how far the clades
# within it hold back its mergers; its inflow; the ease of undoing a mutation; its tilts γ · x.
CLADE, CROWD, INFLOW, EASE, TILT = range(5)
TRAITS = TILT + TILTS
# The fields of TreeGuide.state: the tree's mutations; the mass for undoing a leaf's; the worth of
# one more; whether any recurs; and the mean depth of a lineage.
MUTATIONS, SHEDDING, ADDING, DOUBT, DEPTH = range(5)
# What a lineage's change of one allele does: the mutations that the tree gains, and its weight
# among the changes that gain as many.
CHANGE = np.dtype([("growth", "i8"), ("share", "f8")])


class TreeGuide(NamedTuple):
    parsimony: Parsimony
    value: Lookahead
    correction: Correction
    kappas: Floats  # [s, n]
    site_rate: float  # of a typical change at a segregating site
    contested: Array  # [segregating column]: whether it conflicts with another
    traits: Floats  # [node, trait]
    state: Floats
    best: Ints  # scratch: [2, node, field]
    changes: Array  # scratch: [column, allele]

    @inline
    def fitted(self) -> bool:
        return len(self.correction.coefficients) > 0

    @inner
    def plant(self, pool: Pool, room: Ints, size: int, n: int, stream: Array) -> int:
        given, kept, top, kept_size = self.best[0], self.best[1], -math.inf, size
        copy_nodes(room, given, size)
        for _ in range(_TRIES):
            room[0, HAPLOTYPE], room[0, COUNT] = given[0, HAPLOTYPE], given[0, COUNT]
            room[0, PARENT], grown = -1, 1
            for i in range(1, size):
                j = i + int(uniform(stream) * (size - i))
                haplotype, count = given[j, HAPLOTYPE], given[j, COUNT]
                given[j, HAPLOTYPE], given[j, COUNT] = given[i, HAPLOTYPE], given[i, COUNT]
                given[i, HAPLOTYPE], given[i, COUNT] = haplotype, count
                grown = self.parsimony.add(pool, room, grown, haplotype, count, 0)
                if pool.tally[STATUS]:
                    return size
                grown = self.parsimony.regraft(pool, room, grown, grown - 1, 0) or grown
            grown = self.parsimony.improve(pool, room, grown)
            if pool.tally[STATUS]:
                return size
            value, shaky = self.value.log_value(room[:grown], n), 0
            if value > top:
                top, kept_size = value, grown
                copy_nodes(room, kept, grown)
            for v in range(grown):
                shaky |= room[v, SHAKY]
            if not shaky:
                break
        copy_nodes(kept, room, kept_size)
        return kept_size

    @inner
    def survey(self, pool: Pool, nodes: Ints, n: int) -> None:
        value, state = self.value, self.state
        s, shaky = value.measure(nodes, n), 0
        for v in range(len(nodes)):
            shaky |= nodes[v, SHAKY]
        here = value.level(n, s)
        state[MUTATIONS], state[DOUBT] = min(s, len(self.kappas) - 1), shaky > 0
        state[SHEDDING] = math.exp(min(value.level(n, max(s - 1, 0)) - here, 300.0))
        state[ADDING] = self.site_rate * math.exp(min(value.level(n, s + 1) - here, 300.0))
        if self.fitted():
            state[DEPTH] = self.correction.orient(nodes, n, value.sizes)
            pool.tally[EFFORT] += 25 * len(nodes)
        for v in range(len(nodes)):
            if nodes[v, COUNT] > 0:
                self._survey_node(pool, nodes, n, v)
        pool.tally[EFFORT] += 80 + 30 * len(nodes)

    @inline
    def _survey_node(self, pool: Pool, nodes: Ints, n: int, v: int) -> None:
        """The root is taken to lie where most lineages do, unless it is known."""
        value, state, count = self.value, self.state, nodes[v, COUNT]
        arm, up, among, crowd, sliding = value.firsts[v], -1, count, 0.0, 0.0
        while arm >= 0:
            size, following = value.sizes[unsigned(arm)], value.nexts[unsigned(arm)]
            if arm & 1 if value.rooted else following < 0 and 2 * size >= n:
                up = arm
            else:
                among += size
                crowd += (count + crowd) / among
            sliding += self._sliding(nodes, n, arm, arm == up)
            arm = following
        traits, leaf, correction = self.traits[v], among == 1 and up >= 0, self.correction
        if self.fitted() and (leaf or count > 1):
            correction.describe(nodes, n, v, int(state[MUTATIONS]), state[DEPTH], crowd)
            for tilt in range(0 if leaf else 1, 1 if leaf else TILTS):
                traits[TILT + tilt] = dot(correction.gammas[n, tilt], correction.covariates[v])
        ease, mass = 1.0, 0.0  # of undoing one mutation, relative to a new leaf's only one
        if leaf:
            m, ease = nodes[up >> 1, LENGTH], math.exp(min(max(traits[TILT], -3.0), 5.0))
            if m > 1:
                ease *= value.externals[n] * value.branch(n, 1, m - 1)[1]
                ease /= value.branch(n, 1, m)[1] * m
            mass = state[SHEDDING] * ease * m
        elif count == 1:
            mass = state[SHEDDING] * state[DOUBT] * (_DOUBT if nodes[v, SHAKY] else _DOUBT / 3)
        if not pool.once:
            adding = min(_CAUTION * state[ADDING] * count / ease, 1.0)
            mass += _CAUTION * self.site_rate * sliding + pool.reference_exit * adding
        traits[CLADE], traits[CROWD] = among * (up >= 0), crowd
        traits[INFLOW], traits[EASE] = mass / count, ease

    @inline
    def _sliding(self, nodes: Ints, n: int, arm: int, up: bool) -> float:
        """Roughly, the mass for a lineage moving one step along an arm, over its rate."""
        v = arm >> 1
        there = nodes[nodes[v, PARENT] if arm & 1 else v, COUNT]
        mass = there + 1.0 if nodes[v, LENGTH] == 1 else 2.0 * nodes[v, LENGTH]
        clade = n - self.value.sizes[arm]
        if up and clade > 1:
            mass *= self.value.spectrum(clade - 1, n) / self.value.spectrum(clade, n)
        return mass

    @inline
    def kappa(self, n: int) -> float:
        return self.kappas[unsigned(self.state[MUTATIONS]), n]

    @inline
    def odds(self, pool: Pool, nodes: Ints, n: int, h: int, j: int) -> tuple[float, float]:
        traits, left = self.traits[h], nodes[h, COUNT] - j
        sigma, clade = self.kappa(n - j) * left / (left + 1 + traits[CROWD]), int(traits[CLADE]) - j
        if clade > 0:
            sigma *= self.value.spectrum(clade, n) / self.value.spectrum(clade + 1, n)
        if self.fitted() and left > 0:
            tilt = traits[TILT + 1] / (n - j + 0.5) + traits[TILT + 2] / (left + 0.5)
            if clade > 0:
                tilt += traits[TILT + 3] / (clade + 0.5)
            sigma *= math.exp(min(max(tilt, -2.0), 2.0))
        pool.tally[EFFORT] += 20
        return sigma, traits[INFLOW]

    @inner
    def exposure(self, nodes: Ints, n: int, owner: int, lost: Ints, out: Array) -> None:
        """Fill ``out[tilt, covariate]`` with the slope of an event's log mass in each γ."""
        logs = self.correction.logs
        for v in range(len(nodes)):
            count, clade = nodes[v, COUNT], int(self.traits[v, CLADE])
            r = lost[v] if owner < 0 else 0
            if r > 0 or (v == owner and clade == 1):
                for i, x in enumerate(self.correction.covariates[v]):
                    out[0, i] += x * (r == 0)
                    out[1, i] += x * (logs[n] - logs[n - r])
                    out[2, i] += x * (logs[count] - logs[count - r])
                    out[3, i] += x * (logs[clade] - logs[clade - r] if clade else 0.0)

    @inner
    def rate_options(self, pool: Pool, nodes: Ints, n: int, h: int, options: Array) -> None:
        """Weigh each parent by how many mutations the tree would gain or lose with it."""
        count, changes, ease = nodes[h, COUNT], self.changes, self.traits[h, EASE]
        for i in range(len(options)):
            change = changes[options[i].column, options[i].allele]
            change.growth, change.share = 1, 1.0
        self._mark_changes(pool, nodes, h)
        # With recurrent mutation, another tree may be as short as this one, and a move that
        # saves nothing here may save a mutation there.
        doubted, saved = 1e-9, 0.0
        for i in range(len(options)):
            change = changes[options[i].column, options[i].allele]
            saved += change.share * (change.growth < 0)
            doubted += self._suspicion(options[i].column) * (change.growth == 0)
        saving = self.state[SHEDDING] * ease
        doubt = self.state[DOUBT] * (count == 1) * saving * max(saved, 1.0) / max(doubted, 0.3)
        doubt *= _DOUBT if nodes[h, SHAKY] else _DOUBT / 8
        for i in range(len(options)):
            option, change = options[i], changes[options[i].column, options[i].allele]
            if change.growth < 0:  # the rate cancels against that of the mutation saved
                option.end = change.share * saving
            elif change.growth == 0:
                option.end = option.rate * _CAUTION * change.share
                option.end += doubt * self._suspicion(option.column)
            else:
                option.end = option.rate * min(_CAUTION * self.state[ADDING] * count / ease, 1.0)
        pool.tally[EFFORT] += len(nodes) * (20 + pool.width) + 8 * len(options)

    @inline
    def _suspicion(self, column: int) -> float:
        return 1.0 if column < len(self.contested) and self.contested[column] else 0.1

    @inline
    def _mark_changes(self, pool: Pool, nodes: Ints, h: int) -> None:
        """Note the changes that take h towards a part of the tree near it."""
        haplotype, stalk, base = nodes[h, HAPLOTYPE], -1, 1.0
        first, own = self.value.firsts[h], pool.alleles[haplotype]
        if nodes[h, COUNT] == 1 and first >= 0 and self.value.nexts[first] < 0:
            stalk = first >> 1  # the edge that goes if this lineage does
            base += nodes[nodes[stalk, PARENT] if first & 1 else stalk, COUNT]
        stalk_length = nodes[stalk, LENGTH] if stalk > 0 else 0
        for arm in range(2, 2 * len(nodes)):
            v, above = arm >> 1, nodes[arm >> 1, PARENT]
            end, start = (above, v) if arm & 1 else (v, above)
            gap = stalk_length if v == stalk else self.parsimony.gap(pool, haplotype, nodes, v)
            if end == h or gap > stalk_length + 1:
                continue
            there, back = pool.alleles[nodes[end, HAPLOTYPE]], pool.alleles[nodes[start, HAPLOTYPE]]
            distance, crowd = pool.distance(nodes[end, HAPLOTYPE], haplotype), nodes[end, COUNT] + 1
            for c in range(len(own)):
                if there[c] != own[c]:
                    growth = max(gap - stalk_length - (v == stalk or back[c] != own[c]), -1)
                    share = float(crowd) if distance == 1 else 1.0
                    if growth < 0:  # in proportion to the lineages where it would then hang
                        share = math.sqrt(crowd / base) if distance == stalk_length else 0.5
                    change = self.changes[c, there[c]]
                    if growth < change.growth or (growth == change.growth and share > change.share):
                        change.growth, change.share = growth, share
                    if v == stalk:
                        self._mark_detours(pool, c, there[c], own[c])

    @inline
    def _mark_detours(self, pool: Pool, column: int, before: int, after: int) -> None:
        """A leaf's mutation may have gone by way of a third allele."""
        log_rates = self.parsimony.log_rates[pool.columns[column].kind, before]
        for allele in range(len(log_rates)):
            change = self.changes[column, allele]
            if change.growth > 0:
                change.growth, change.share = 0, math.exp(log_rates[allele] - log_rates[after])

    @inner
    def move(self, pool: Pool, room: Ints, size: int, h: int, parent: int) -> int:
        room[h, COUNT] -= 1
        v = 0
        while v < size and not (room[v, HAPLOTYPE] == parent and room[v, COUNT] > 0):
            v += 1
        if v < size:
            room[v, COUNT] += 1
        else:
            size = self.parsimony.add(pool, room, size, parent, 1, h)
        if pool.tally[STATUS]:
            return size
        return self.parsimony.improve(pool, room, self.parsimony.tidy(pool, room, size))

    @inline
    def lookahead(self, pool: Pool, nodes: Ints, n: int) -> float:
        pool.tally[EFFORT] += 60 + 40 * len(nodes)
        value = self.value.log_value(nodes, n)
        if self.fitted():
            pool.tally[EFFORT] += 150 + 25 * len(nodes)
            value += self.correction.log_value(nodes, n, self.value.sizes)
        return value
