"""The mutations of an added leaf under infinite sites.

A column is *fresh* if the new sequence is the first to differ there. Its one mutation lies on the
leaf's edge; or, if the leaf joins above the root, it may lie on the old root's edge instead. With
a known ancestor the alleles say which of the two it is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Ints
from coalframe.genealogies.chain.state.chain import EFFORT, Chain
from coalframe.genealogies.chain.state.tree import AT_NODE, Place


class InfiniteSites(NamedTuple):
    fresh: Ints  # [allele]: the fresh columns at which the other sequences have it

    @inline
    def prepare(self, chain: Chain, codes: Array) -> None:
        sites = chain.sites
        self.fresh[0] = self.fresh[1] = 0
        for column in range(len(codes)):
            allele = sites.alleles[0, column]
            self.fresh[allele] += (codes[column] != allele) & (sites.columns[column].hits == 0)
        chain.tally[-1, EFFORT] += 2 * len(codes)

    @inline
    def allows(self, gap: int) -> bool:
        return gap == self.fresh[0] + self.fresh[1]

    @inline
    def _arising(self, chain: Chain, allele: int) -> float:
        """The weight, for each unit of time, of a mutation from this allele at the root."""
        sites = chain.sites
        return chain.theta[0] * sites.roots[0, allele] * sites.changes[0, allele, 1 - allele]

    @inline
    def log_mutations(self, chain: Chain, leaf: int, gap: int, length: float, stem: float) -> float:
        """The factor if the leaf's edge has this length, and the old root gets one of ``stem``."""
        factor = -chain.theta[0] * chain.tree.nodes[0].rate * (length + stem)
        for allele in range(2):
            if self.fresh[allele]:
                ways = (
                    self._arising(chain, allele) * length + self._arising(chain, 1 - allele) * stem
                )
                factor += self.fresh[allele] * math.log(ways)
        return factor

    @inline
    def correct(self, chain: Chain, leaf: int, trials: Array, tried: int) -> None:
        return

    @inner
    def mutate(self, chain: Chain, leaf: int, place: Place, codes: Array) -> None:
        """Give the mutations their edges, now that the leaf is linked in at this place."""
        tree, sites, sibling = chain.tree, chain.sites, chain.tree.nodes[place.node]
        parent, stem = tree.nodes[tree.nodes[leaf].parent], 0.0
        if place.how != AT_NODE:
            stem = place.time - tree.foot(place.node) if parent.parent == 0 else 0.0
            index, sibling.first = signed(sibling.first), 0
            while index:
                mutation, following = sites.mutations[index], signed(sites.mutations[index].next)
                owner = parent if codes[mutation.column] == mutation.after else sibling
                mutation.next, owner.first, index = owner.first, index, following
        for column in range(len(codes)):
            old, new = signed(sites.alleles[0, column]), signed(codes[column])
            if old != new and sites.columns[column].hits == 0:
                here = self._arising(chain, old) * (place.time - tree.foot(leaf))
                there = self._arising(chain, new) * stem
                if uniform(chain.stream) * (here + there) < there:
                    sites.add(tree, place.node, column, new, old, 0.5)
                    sites.alleles[0, column] = new
                else:
                    sites.add(tree, leaf, column, old, new, 0.5)
        chain.tally[-1, EFFORT] += 20 * tree.leaves() + 5 * sites.settle_all(tree, chain.nodes[0])
