"""The guide for diverse samples, which reads a configuration as a tree of mutations.

Its proposal is rough and cheap. What makes the flow precise is that each new configuration is
then ranked by weight × `Outlook`, which corrects the proposal one step later.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.arrays import Array, Floats, Ints
from coalframe.kernels.jit import inline, inner, unsigned
from coalframe.kernels.outlook import Outlook
from coalframe.kernels.parsimony import LENGTH, PARENT, SHAKY, Parsimony, copy_nodes
from coalframe.kernels.pool import COUNT, EFFORT, HAPLOTYPE, STATUS, Pool
from coalframe.kernels.random import uniform

_TRIES = 12  # orders of building the first tree, if it has recurrent mutations
_CAUTION = 2.0  # rare events are proposed this much more often than they seem to deserve
_SHAKY_SHARE = 0.5  # of a leaf's mass, for a lone lineage that another tree may have as a leaf

# The fields of TreeGuide.traits.
CLADE, CROWD, INFLOW = range(3)
# The fields of TreeGuide.state.
MUTATIONS, SHEDDING, ADDING = range(3)


class TreeGuide(NamedTuple):
    parsimony: Parsimony
    value: Outlook
    kappas: Floats  # [s, n]
    site_rate: float  # of a typical change at a segregating site
    traits: Floats  # [node, trait]
    state: Floats
    best: Ints  # scratch: [2, node, field]
    gains: Floats  # scratch: [column, allele]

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
                grown = self.parsimony.regraft(pool, room, grown, grown - 1, False) or grown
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
        value = self.value
        s = value.measure(nodes, n)
        here, external = value.level(n, s), value.externals[n]
        self.state[MUTATIONS] = min(s, len(self.kappas) - 1)
        self.state[SHEDDING] = math.exp(value.level(n, max(s - 1, 0)) - here)
        self.state[ADDING] = self.site_rate * math.exp(value.level(n, s + 1) - here)
        for v in range(len(nodes)):
            count, arm, up = nodes[v, COUNT], value.firsts[v], -1
            among, crowd, sliding = count, 0.0, 0.0
            while arm >= 0 and count > 0:
                size, following = value.sizes[unsigned(arm)], value.nexts[unsigned(arm)]
                if arm & 1 if value.rooted else following < 0 and 2 * size >= n:
                    up = arm
                else:
                    among += size
                    crowd += (count + crowd) / among
                if not pool.once:
                    sliding += self._sliding(nodes, arm, arm == up)
                arm = following
            inflow = _CAUTION * (
                self.site_rate * sliding + pool.reference_exit * self.state[ADDING] * count
            )
            inflow *= not pool.once
            if count == 1 and among == 1 and up >= 0:
                m = nodes[up >> 1, LENGTH]
                longer = (
                    value.branch(n, 1, m)[1] / value.branch(n, 1, m - 1)[1] / external
                    if m > 1
                    else 1.0
                )
                inflow += self.state[SHEDDING] / longer
            elif count == 1 and nodes[v, SHAKY]:
                inflow += _SHAKY_SHARE * self.state[SHEDDING]
            traits = self.traits[v]
            traits[CLADE], traits[CROWD] = among if up >= 0 else 0, crowd
            traits[INFLOW] = inflow / count if count else 0.0
        pool.tally[EFFORT] += 60 + 25 * len(nodes)

    @inline
    def _sliding(self, nodes: Ints, arm: int, up: bool) -> float:
        """Roughly, the mass for a lineage moving one step along an arm, over its rate."""
        v = arm >> 1
        there = nodes[nodes[v, PARENT] if arm & 1 else v, COUNT]
        return (there + 1.0 if nodes[v, LENGTH] == 1 else nodes[v, LENGTH]) * (2.0 if up else 1.0)

    @inline
    def kappa(self, n: int) -> float:
        return self.kappas[unsigned(self.state[MUTATIONS]), n]

    @inline
    def odds(self, pool: Pool, nodes: Ints, n: int, h: int, j: int) -> tuple[float, float]:
        traits, left = self.traits[h], nodes[h, COUNT] - j
        sigma, clade = self.kappa(n - j) * left / (left + 1 + traits[CROWD]), int(traits[CLADE]) - j
        if clade > 0:
            sigma *= self.value.spectrum(clade, n) / self.value.spectrum(clade + 1, n)
        pool.tally[EFFORT] += 15
        return sigma, traits[INFLOW]

    @inner
    def rate_options(self, pool: Pool, nodes: Ints, n: int, h: int, options: Array) -> None:
        """Weigh each parent by how many mutations the tree would gain or lose with it."""
        haplotype, gains = nodes[h, HAPLOTYPE], self.gains
        own, gaps, nearest = pool.alleles[haplotype], self.parsimony.marks[0], 1 << 30
        lone, stalk = nodes[h, COUNT] == 1, -1  # the edge that goes if this lineage does
        if lone and self.value.nexts[self.value.firsts[h]] < 0:
            stalk = self.value.firsts[h] >> 1
        for v in range(len(nodes)):
            gaps[v] = self.parsimony.gap(pool, haplotype, nodes, v)
            if v == stalk or (v == 0 and h == 0 and stalk > 0):
                gaps[v] = nodes[stalk, LENGTH]
            nearest = min(nearest, gaps[v])
        # The worth of a parent, relative to one that leaves the number of mutations as it is.
        cost = min(self.state[ADDING], 0.5)
        for i in range(len(options)):
            gains[options[i].column, options[i].allele] = cost * nodes[h, COUNT]
        saving = self.state[SHEDDING] / self.site_rate
        for v in range(len(nodes)):
            if gaps[v] > nearest + 1:
                continue
            for end in range(2):
                u = nodes[v, PARENT] if end and v else v
                there = pool.alleles[nodes[u, HAPLOTYPE]]
                other = pool.alleles[nodes[v if end or not v else nodes[v, PARENT], HAPLOTYPE]]
                for c in range(len(own) if u != h else 0):
                    if there[c] != own[c]:
                        worth = 1.0 if gaps[v] == nearest else cost
                        if stalk >= 0 and (other[c] != own[c] or v == stalk):
                            worth = saving if gaps[v] == nearest else 1.0
                        elif other[c] != own[c]:
                            worth = 1.0
                        if lone and stalk < 0 and nodes[h, SHAKY] and gaps[v] == nearest:
                            worth = _SHAKY_SHARE * saving
                        if worth == 1.0 and pool.distance(nodes[u, HAPLOTYPE], haplotype) == 1:
                            worth += nodes[u, COUNT]
                        gains[c, there[c]] = max(gains[c, there[c]], worth)
        for i in range(len(options)):
            options[i].end = options[i].rate * gains[options[i].column, options[i].allele]
        pool.tally[EFFORT] += len(nodes) * (20 + pool.width) + 4 * len(options)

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
    def outlook(self, pool: Pool, nodes: Ints, n: int) -> float:
        pool.tally[EFFORT] += 60 + 40 * len(nodes)
        return self.value.log_value(nodes, n)
