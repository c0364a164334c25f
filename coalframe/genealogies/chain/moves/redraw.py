"""Draws a site's whole history afresh, given the tree, by Felsenstein's pruning.

The constant sites of a group are alike, so one pruning says how many of them have hidden
mutations, and only those are drawn. Their number then costs nothing. Missing alleles make many
small groups; for most of those, a bound on that chance shows that no pruning is needed.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import below, binomial, uniform
from coalframe.genealogies.chain.moves.steps import adapt, propose
from coalframe.genealogies.chain.state.chain import (
    ACCEPTED,
    COLLAPSED,
    CONSTANT,
    EFFORT,
    SITE,
    Chain,
)
from coalframe.genealogies.chain.state.parameters import THETA
from coalframe.genealogies.chain.state.paths import choose
from coalframe.genealogies.chain.state.sites import COLUMNS, FULL, MORE_COLUMNS, UNUSED

_SMALL = 1e-60
_THETA_STEPS = 3  # for each time that all the histories are drawn


@inner
def _prune(chain: Chain, count: int, kind: int, rate: float, pattern: int) -> float:
    """The log chance of a site with this pattern.

    ``chain.nodes[0]`` must list the ``count`` nodes. Leaves the partial likelihoods for `_descend`.
    """
    tree, own, order = chain.tree, chain.recurrence, chain.nodes[0]
    partials, messages, logs, terms = own.partials, own.messages, 0.0, 0
    size = partials.shape[1]
    for i in range(count):
        v = order[i]
        code = own.patterns[tree.nodes[v].haplotype, pattern]
        for a in range(size):
            partials[v, a] = own.ends[code, a] if v <= tree.n else 1.0
    for i in range(count - 1, 0, -1):
        v = order[i]
        above, largest = partials[tree.nodes[v].parent], 0.0
        exposure = rate * (tree.top(v) - tree.nodes[v].time)
        terms += own.paths.carry(chain.sites, kind, exposure, partials[v], messages[v])
        for a in range(size):
            above[a] *= messages[v, a]
            largest = max(largest, above[a])
        if 0.0 < largest < _SMALL:
            logs += math.log(largest)
            for a in range(size):
                above[a] /= largest
    total = 0.0
    for a in range(size):
        messages[order[0], a] = chain.sites.roots[kind, a] * partials[order[0], a]
        total += messages[order[0], a]
    own.effort[0] += (20 + 2 * size) * count + terms * size * (2 + own.paths.widths[kind]) // 2
    return logs + math.log(total)


@inner
def _descend(chain: Chain, count: int, rate: float, column: int, allele: int, level: float) -> None:
    """Draw the history that was last pruned. The first step away from ``allele`` comes where the
    chance of none so far falls below ``level``, which is uniform for a free draw.
    """
    tree, sites, own, order = chain.tree, chain.sites, chain.recurrence, chain.nodes[0]
    kind, weights, total = signed(sites.columns[column].kind), own.paths.spare, 0.0
    for a in range(len(weights)):
        total += own.messages[order[0], a]
        weights[a] = own.messages[order[0], a] * (a != allele)
    chance = own.messages[order[0], allele] / total
    if chance <= level:
        allele, chance, level = (
            choose(weights, len(weights), chain.stream),
            1.0,
            uniform(chain.stream),
        )
    sites.alleles[order[0], column] = allele
    for i in range(1, count):
        v = order[i]
        a = signed(sites.alleles[tree.nodes[v].parent, column])
        exposure = rate * (tree.top(v) - tree.nodes[v].time)
        chance *= own.paths.unchanged(sites, kind, exposure, a) * own.partials[v, a]
        chance /= own.messages[v, a]
        if not chance > level:
            a = own.paths.draw_some(
                sites, tree, v, column, exposure, a, own.partials[v], chain.stream
            )
            chance, level = 1.0, uniform(chain.stream)
            own.effort[0] += 200
        sites.alleles[v, column] = a
    own.effort[0] += 12 * count


@inner
def _redraw_marked(chain: Chain, count: int) -> None:
    """Draw the marked columns that vary, and release the marked constant ones."""
    sites, order = chain.sites, chain.nodes[0]
    for i in range(count):
        sites.purge(chain.tree, order[i])
    for column in range(sites.tally[COLUMNS]):
        own = sites.columns[column]
        if own.mark and own.group >= 0:
            sites.idle[own.group, own.factor] += 1
            own.group = UNUSED
            for i in range(count):
                sites.alleles[order[i], column] = 0
        elif own.mark:
            rate = chain.theta[0] * sites.factors[own.factor]
            if _prune(chain, count, own.kind, rate, column) > -math.inf:
                _descend(chain, count, rate, column, 0, uniform(chain.stream))
            else:
                chain.recurrence.lost[0] = 1
        own.mark = 0


@inner
def _redraw_groups(chain: Chain, count: int) -> None:
    """All the constant sites must be idle."""
    sites, column, length = chain.sites, signed(chain.recurrence.varying), _length(chain, count)
    for g in range(len(sites.groups)):
        group = sites.groups[g]
        for factor in range(len(sites.factors)):
            if sites.idle[g, factor] == 0:
                continue
            rate = chain.theta[0] * sites.factors[factor]
            clean = math.log(sites.roots[group.kind, group.allele])
            clean -= rate * length * sites.leaving[group.kind, group.allele]
            most = -math.expm1(clean - _log_bound(chain, g, rate)) if group.seen else 1.0
            offered = binomial(chain.stream, sites.idle[g, factor], most)
            chain.recurrence.effort[0] += 40
            if offered == 0:
                continue
            chance = _prune(chain, count, group.kind, rate, chain.recurrence.varying + g)
            hidden = -math.expm1(min(clean - chance, 0.0))
            for _ in range(binomial(chain.stream, offered, min(hidden / most, 1.0))):
                while column < sites.tally[COLUMNS] and sites.columns[column].group != UNUSED:
                    column += 1
                if column == len(sites.columns):
                    sites.tally[FULL] = MORE_COLUMNS
                    return
                own = sites.columns[column]
                sites.tally[COLUMNS] = max(sites.tally[COLUMNS], column + 1)
                own.kind, own.factor, own.group = group.kind, factor, g
                sites.idle[g, factor] -= 1
                level = 1.0 - hidden * uniform(chain.stream)
                _descend(chain, count, rate, column, group.allele, level)


@inline
def _log_bound(chain: Chain, g: int, rate: float) -> float:
    """On the chance that one leaf has the group's allele: any other at the root must change."""
    group, tree, total = chain.sites.groups[g], chain.tree, 0.0
    roots, speed = chain.sites.roots[group.kind], chain.recurrence.paths.speeds[group.kind]
    changed = min(rate * speed * tree.nodes[tree.root()].time, 1.0)
    for a in range(len(roots)):
        total += roots[a] * (1.0 if a == group.allele else changed)
    return math.log(total + 1e-300)


@inline
def _length(chain: Chain, count: int) -> float:
    total = 0.0
    for i in range(1, count):
        total += chain.tree.top(chain.nodes[0, i]) - chain.tree.nodes[chain.nodes[0, i]].time
    return total


@inner
def _finish(chain: Chain, move: int) -> None:
    effort, mutations = chain.recurrence.effort, chain.sites.settle_all(chain.tree, chain.nodes[0])
    chain.tally[move, EFFORT] += effort[0] + 40 * chain.tree.n + 8 * mutations
    effort[0] = 0


@inner
def redraw_sites(chain: Chain, number: int) -> None:
    """Redraw so many varying sites, mostly those that conflict."""
    focus = chain.recurrence.focus
    for _ in range(number if len(focus) else 0):
        chain.sites.columns[focus[below(chain.stream, len(focus))]].mark = 1
    _redraw_marked(chain, chain.tree.list_nodes(chain.nodes[0]))
    _finish(chain, SITE)


@inner
def _release(chain: Chain) -> int:
    """Make every constant site idle, and list the nodes."""
    sites, count = chain.sites, chain.tree.list_nodes(chain.nodes[0])
    for column in range(chain.recurrence.varying, sites.tally[COLUMNS]):
        sites.columns[column].mark = sites.columns[column].group >= 0
    _redraw_marked(chain, count)
    return count


@inner
def redraw_constant(chain: Chain) -> None:
    _redraw_groups(chain, _release(chain))
    _finish(chain, CONSTANT)


@inner
def _log_chance(chain: Chain, count: int, log_theta: float) -> float:
    """Of the data on this tree, given each site's factor. All constant sites must be idle."""
    sites, theta, total = chain.sites, math.exp(log_theta), 0.0
    varying = chain.recurrence.varying
    for column in range(varying):
        own = sites.columns[column]
        total += _prune(chain, count, own.kind, theta * sites.factors[own.factor], column)
    for g in range(len(sites.groups)):
        for factor in range(len(sites.factors)):
            kind, rate = sites.groups[g].kind, theta * sites.factors[factor]
            if sites.idle[g, factor]:
                total += sites.idle[g, factor] * _prune(chain, count, kind, rate, varying + g)
    return total


@inner
def redraw_all(chain: Chain, moving: bool) -> None:
    """Move θ with the histories summed out, and then draw them all.

    Where mutation is dense, their number would hold θ in place.
    """
    sites, parameters, count = chain.sites, chain.parameters, _release(chain)
    if moving and parameters.highs[THETA] > parameters.lows[THETA]:
        now = parameters.log_prior(parameters.values)
        now += _log_chance(chain, count, parameters.values[THETA])
        for _ in range(_THETA_STEPS):
            propose(chain, COLLAPSED)
            new = parameters.log_prior(parameters.proposed)
            if new > -math.inf:
                new += _log_chance(chain, count, parameters.proposed[THETA])
            adapt(chain, COLLAPSED, new - now)
            if chain.accepts(new - now):
                now, parameters.values[THETA] = new, parameters.proposed[THETA]
                chain.tally[COLLAPSED, ACCEPTED] += 1
        chain.theta[0] = math.exp(parameters.values[THETA])
    for column in range(chain.recurrence.varying):
        sites.columns[column].mark = 1
    _redraw_marked(chain, count)
    _redraw_groups(chain, count)
    _finish(chain, COLLAPSED)
