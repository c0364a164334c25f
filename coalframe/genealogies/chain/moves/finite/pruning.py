"""Felsenstein's pruning of one site, and a draw of its history from what that leaves.

With four alleles, each edge's transition matrix is worked out once for all the sites that share a
kind and a rate. With more, as for microsatellites, one site's own series costs less than that.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Floats
from coalframe.genealogies.chain.state.chain import Chain
from coalframe.genealogies.chain.state.paths import choose

BASES = 4
CELLS = BASES * BASES  # an edge's row of `Recurrence.transitions`: these, then P(no mutation)
SPARE_SPANS = 27  # lengths besides those of the edges, for which matrices can be worked out
_SMALL = 1e-60


@inner
def list_edges(chain: Chain) -> int:
    """List the nodes in ``chain.nodes[0]``, for all that follows, and return their number."""
    tree, order, spans = chain.tree, chain.nodes[0], chain.recurrence.spans
    for slot in range(len(chain.recurrence.tabled)):
        chain.recurrence.tabled[slot, 0] = -1.0
    count = tree.list_nodes(order)
    for i in range(1, count):
        spans[i] = tree.top(order[i]) - tree.foot(order[i])
    spans[count] = -1.0
    return count


@inline
def slot_of(chain: Chain, kind: int, factor: int) -> int:
    """Where the transition matrices of such sites are kept, or -1 if there are none."""
    slots = len(chain.recurrence.tabled)
    return (kind * len(chain.sites.factors) + factor) % slots if slots else -1


@inner
def _tabulate(chain: Chain, kind: int, rate: float, slot: int) -> None:
    own, paths = chain.recurrence, chain.recurrence.paths
    powers, known, span = own.matrices, 0, 1
    own.tabled[slot, 0], own.tabled[slot, 1] = rate, kind
    for cell in range(CELLS):
        powers[0, cell] = cell % (BASES + 1) == 0
    while own.spans[span] >= 0.0:
        exposure, row, span = rate * own.spans[span], own.transitions[slot, span], span + 1
        last = paths.weigh(chain.sites, kind, exposure)
        while known < last:
            for cell in range(CELLS):
                a, b, total = cell // BASES, cell % BASES, 0.0
                for j in range(paths.widths[kind]):
                    target = signed(paths.targets[kind, a, j])
                    total += paths.jumps[kind, a, j] * powers[known, BASES * target + b]
                powers[known + 1, cell] = total
            known += 1
        for cell in range(CELLS):
            row[cell] = 0.0
        for n in range(last + 1):
            weight, power = paths.poisson[n], powers[n]
            for cell in range(CELLS):
                row[cell] += weight * power[cell]
        for a in range(BASES):
            row[CELLS + a] = paths.unchanged(chain.sites, kind, exposure, a)
    own.effort[0] += 50 * span


@inline
def rise(
    chain: Chain, kind: int, rate: float, slot: int, span: int, foot: Floats, top: Floats
) -> None:
    """top[a] = Σ_b P(a → b) foot[b], over one of the spans."""
    own = chain.recurrence
    if slot >= 0:
        row, (w, x, y, z) = own.transitions[slot, span], (foot[0], foot[1], foot[2], foot[3])
        for a in range(BASES):
            at = BASES * a
            top[a] = (row[at] * w + row[at + 1] * x) + (row[at + 2] * y + row[at + 3] * z)
    else:
        terms = own.paths.carry(chain.sites, kind, rate * own.spans[span], foot, top)
        own.effort[0] += 20 + terms * len(foot) * (2 + own.paths.widths[kind]) // 2


@inner
def prune(chain: Chain, count: int, kind: int, factor: int, theta: float, pattern: int) -> float:
    """The log chance of a site with this pattern. Leaves the partial likelihoods for `descend`."""
    own, rate = chain.recurrence, theta * chain.sites.factors[factor]
    slot = slot_of(chain, kind, factor)
    own.patterns.fill(pattern, own.leaf_codes)
    if slot < 0:
        return _prune(chain, count, kind, rate, -1, own.partials.shape[1])
    if own.tabled[slot, 0] != rate or own.tabled[slot, 1] != kind:
        _tabulate(chain, kind, rate, slot)
    return _prune(chain, count, kind, rate, slot, BASES)


@inline
def _prune(chain: Chain, count: int, kind: int, rate: float, slot: int, size: int) -> float:
    tree, own, order = chain.tree, chain.recurrence, chain.nodes[0]
    partials, messages, logs = own.partials, own.messages, 0.0
    for v in range(1, tree.leaves() + 1):
        code = own.leaf_codes[tree.nodes[v].haplotype]
        for a in range(size):
            partials[v, a] = own.ends[code, a]
    for v in range(tree.n + 1, tree.n + tree.leaves()):
        for a in range(size):
            partials[v, a] = 1.0
    for i in range(count - 1, 0, -1):
        v = order[unsigned(i)]
        top, above, total = messages[v], partials[tree.nodes[v].parent], 0.0
        rise(chain, kind, rate, slot, i, partials[v], top)
        for a in range(size):
            above[a] *= top[a]
            total += above[a]
        if total < _SMALL and total > 0.0:
            logs += math.log(total)
            for a in range(size):
                above[a] /= total
    total = 0.0
    for a in range(size):
        messages[order[0], a] = chain.sites.roots[kind, a] * partials[order[0], a]
        total += messages[order[0], a]
    own.effort[0] += size * count
    return logs + math.log(total)


@inner
def descend(chain: Chain, count: int, column: int, allele: int, level: float) -> None:
    """Draw the history that was last pruned. The first step away from ``allele`` comes where the
    chance of none so far falls below ``level``, which is uniform for a free draw.
    """
    tree, sites, own, order = chain.tree, chain.sites, chain.recurrence, chain.nodes[0]
    kind, factor = signed(sites.columns[column].kind), signed(sites.columns[column].factor)
    rate, slot = chain.theta[0] * sites.factors[factor], slot_of(chain, kind, factor)
    weights, total = own.paths.spare, 0.0
    for a in range(len(weights)):
        total += own.messages[order[0], a]
        weights[a] = own.messages[order[0], a] * (a != allele)
    chance = own.messages[order[0], allele] / total
    if chance <= level:
        allele = choose(weights, len(weights), chain.stream)
        chance, level = 1.0, uniform(chain.stream)
    sites.alleles[order[0], column] = allele
    for i in range(1, count):
        v = order[unsigned(i)]
        a = unsigned(sites.alleles[tree.nodes[v].parent, unsigned(column)])
        exposure = rate * own.spans[unsigned(i)]
        if len(own.tabled):
            unchanged = own.transitions[slot, unsigned(i), CELLS + a]
        else:
            unchanged = own.paths.unchanged(sites, kind, exposure, signed(a))
        chance *= unchanged * own.partials[v, a] / own.messages[v, a]
        if not chance > level:
            foot = own.partials[v]
            a = own.paths.draw_some(sites, tree, v, column, exposure, signed(a), foot, chain.stream)
            chance, level = 1.0, uniform(chain.stream)
            own.effort[0] += 200
        sites.alleles[v, unsigned(column)] = a
    own.effort[0] += (3 if len(own.tabled) else 12) * count
