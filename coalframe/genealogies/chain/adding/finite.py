"""The mutations of an added leaf under finite sites.

Every site's history and rate are summed out, so a place's factor is a ratio of two of Felsenstein's
likelihoods. One pass up the tree and one down give it at any number of places. Once the leaf is
linked in, the rates and the histories are drawn afresh.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.chain.moves.finite import matrix, redraw
from coalframe.genealogies.chain.moves.finite.pruning import (
    BASES,
    SPARE_SPANS,
    list_edges,
    prune,
    rise,
    slot_of,
)
from coalframe.genealogies.chain.state.chain import EFFORT, Chain
from coalframe.genealogies.chain.state.paths import choose
from coalframe.genealogies.chain.state.tree import Place

MOST_CHOSEN = SPARE_SPANS // 3
_FLATTENING, _EVEN = 0.9, 0.05  # the power of a guessed weight, and the share that ignores it


class FiniteSites(NamedTuple):
    change: float  # the rate of a typical mutation, over θ
    length: int  # the number of sites
    known: Floats  # [haplotype]: the share of its sites that are not missing
    copies: Array  # [leaves, pattern]: the sites that it stands for in so many leaves, or 0
    chosen: Ints  # scratch: the trials that are corrected
    ratios: Floats  # scratch: [chosen]
    outside: Floats  # scratch: [node, allele]: its weight at the top of the edge, from all else
    vectors: Floats  # scratch: [3, allele]

    @inline
    def prepare(self, chain: Chain, codes: Array) -> None:
        return

    @inline
    def allows(self, gap: int) -> bool:
        return True

    @inline
    def log_mutations(self, chain: Chain, leaf: int, gap: int, length: float, stem: float) -> float:
        """A guess at the factor, if the leaf's edge and the old root's have these lengths."""
        nodes, alleles = chain.tree.nodes, self.outside.shape[1]
        rate = nodes[0].rate / self.length + 1e-300  # of a site
        forgetting = rate * alleles / (alleles - 1)  # as under Jukes and Cantor's model
        seen = -math.expm1(-forgetting * chain.theta[0] * (length + stem)) / forgetting
        same = self.length * self.known[nodes[leaf].haplotype] - gap
        return gap * math.log(self.change * seen) + same * math.log1p(-rate * seen)

    @inner
    def correct(self, chain: Chain, leaf: int, trials: Array, tried: int) -> None:
        """Keep some trials at random, the likelier more often, and give them true weights."""
        tree, sites, spans = chain.tree, chain.sites, chain.recurrence.spans
        count, chosen = list_edges(chain), self._thin(chain, trials, tried)
        for j in range(chosen):
            trial, span = trials[self.chosen[j]], count + 3 * j
            node, spans[span] = tree.nodes[trial.node], trial.time - tree.foot(leaf)
            spans[span + 1] = trial.time - tree.foot(trial.node)
            spans[span + 2] = tree.top(trial.node) - trial.time if node.parent else 0.0
        spans[count + 3 * chosen] = -1.0
        for pattern in range(self.copies.shape[1]):
            copies = self.copies[leaf, pattern]
            if copies == 0:
                continue
            kind, largest, total = _kind(chain, pattern), -math.inf, 0.0
            for j in range(chosen):
                self.ratios[j] = 0.0
            for factor in range(len(sites.factors)):
                log_chance = prune(chain, count, kind, factor, chain.theta[0], pattern)
                if log_chance > -math.inf:
                    kept, largest = (
                        math.exp(min(largest - log_chance, 0.0)),
                        max(largest, log_chance),
                    )
                    share = math.exp(log_chance - largest)
                    total = kept * total + share
                    self._look_down(chain, count, kind, factor)
                    for j in range(chosen):
                        u, span = trials[self.chosen[j]].node, count + 3 * j
                        ratio = self._ratio(chain, leaf, u, span, kind, factor)
                        self.ratios[j] = kept * self.ratios[j] + share * ratio
            for j in range(chosen):
                trials[self.chosen[j]].log_weight += copies * math.log(self.ratios[j] / total)
            chain.recurrence.effort[0] += len(sites.factors) * (6 * count + 30 * chosen + 60)
        chain.tally[-1, EFFORT] += chain.recurrence.effort[0]
        chain.recurrence.effort[0] = 0

    @inline
    def _thin(self, chain: Chain, trials: Array, tried: int) -> int:
        """Choose systematically. A trial's weight is left at its prior's part over its chance."""
        largest, total, chosen = -math.inf, 0.0, 0
        for i in range(tried):
            largest = max(largest, trials[i].log_weight)
        for i in range(tried):
            trials[i].log_weight = math.exp(_FLATTENING * (trials[i].log_weight - largest))
            total += trials[i].log_weight
        rest = uniform(chain.stream)
        for i in range(tried):
            share = (1.0 - _EVEN) * trials[i].log_weight / total + _EVEN / tried
            chance, trials[i].log_weight = min((MOST_CHOSEN - 1) * share, 1.0), -math.inf
            rest -= chance
            if rest < 0.0:
                trials[i].log_weight = trials[i].log_prior - math.log(chance)
                self.chosen[chosen], chosen, rest = i, chosen + 1, rest + 1.0
        return chosen

    @inner
    def _look_down(self, chain: Chain, count: int, kind: int, factor: int) -> None:
        """Fill in ``outside`` for the site that was last pruned, so that each edge's sum is 1."""
        nodes, pruned, order = chain.tree.nodes, chain.recurrence, chain.nodes[0]
        size, slot, total = self.outside.shape[1], slot_of(chain, kind, factor), 0.0
        rate, posterior = chain.theta[0] * chain.sites.factors[factor], self.vectors[0]
        for a in range(size):
            total += pruned.messages[order[0], a]
        for a in range(size):
            self.outside[order[0], a] = posterior[a] = chain.sites.roots[kind, a] / total
        for i in range(count):
            v = order[i]
            if nodes[v].degree == 0:
                continue
            top = self.outside[v]
            if i and slot >= 0:
                row = pruned.transitions[slot, i]
                for b in range(BASES):
                    near = top[0] * row[b] + top[1] * row[BASES + b]
                    posterior[b] = near + (
                        top[2] * row[2 * BASES + b] + top[3] * row[3 * BASES + b]
                    )
            elif i:
                pruned.paths.spread(chain.sites, kind, rate * pruned.spans[i], top, posterior)
            child = nodes[v].child
            while child:
                for a in range(size):
                    message, joint = pruned.messages[child, a], posterior[a] * pruned.partials[v, a]
                    self.outside[child, a] = joint / message if message > 0.0 else 0.0
                child = nodes[child].next

    @inline
    def _ratio(self, chain: Chain, leaf: int, u: int, span: int, kind: int, factor: int) -> float:
        """The chance of the leaf's allele at a place on u's edge, given those of all the others."""
        pruned, fork, other = chain.recurrence, self.vectors[1], self.vectors[2]
        rate, slot = chain.theta[0] * chain.sites.factors[factor], slot_of(chain, kind, factor)
        end, total = pruned.ends[pruned.leaf_codes[chain.tree.nodes[leaf].haplotype]], 0.0
        rise(chain, kind, rate, slot, span, end, fork)
        rise(chain, kind, rate, slot, span + 1, pruned.partials[u], other)
        for a in range(len(fork)):
            fork[a] *= other[a]
        rise(chain, kind, rate, slot, span + 2, fork, other)
        for a in range(len(fork)):
            total += self.outside[u, a] * other[a]
        return total

    @inner
    def mutate(self, chain: Chain, leaf: int, place: Place, codes: Array) -> None:
        """Draw each site's rate, and then its history, now that the leaf is linked in."""
        sites, shares, count = chain.sites, chain.recurrence.shares, redraw.release(chain)
        for pattern in range(self.copies.shape[1] if len(shares) > 1 else 0):
            kind, largest, idle = _kind(chain, pattern), -math.inf, 0
            for factor in range(len(shares)):
                shares[factor] = prune(chain, count, kind, factor, chain.theta[0], pattern)
                largest = max(largest, shares[factor])
            for factor in range(len(shares)):
                shares[factor] = math.exp(shares[factor] - largest)
            if pattern < len(codes):
                sites.columns[pattern].factor = choose(shares, len(shares), chain.stream)
                continue
            for factor in range(len(shares)):
                idle += sites.idle[pattern - len(codes), factor]
            matrix.share_out(chain, pattern - len(codes), idle)
        redraw.redraw_all(chain, False)


@inline
def _kind(chain: Chain, pattern: int) -> int:
    varying, sites = chain.recurrence.varying, chain.sites
    return signed(
        sites.columns[pattern].kind if pattern < varying else sites.groups[pattern - varying].kind
    )
