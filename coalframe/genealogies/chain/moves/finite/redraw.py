"""Draws a site's whole history afresh, given the tree, by Felsenstein's pruning.

The constant sites of a group are alike, so one pruning says how many of them have hidden
mutations, and only those are drawn. Their number then costs nothing. Missing alleles make many
small groups; for most of those, a bound on that chance shows that no pruning is needed.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import below, binomial, uniform
from coalframe.core.arrays import Floats
from coalframe.genealogies.chain.moves import rescale
from coalframe.genealogies.chain.moves.finite.pruning import descend, list_edges, prune
from coalframe.genealogies.chain.moves.steps import adapt, propose
from coalframe.genealogies.chain.state.chain import (
    ACCEPTED,
    COLLAPSED,
    CONSTANT,
    EFFORT,
    NOW,
    SITE,
    Chain,
)
from coalframe.genealogies.chain.state.parameters import THETA
from coalframe.genealogies.chain.state.sites import COLUMNS

_THETA_STEPS = 3  # for each time that all the histories are drawn


@inner
def _redraw_marked(chain: Chain, count: int) -> None:
    """Draw the marked columns that vary, and release the marked constant ones."""
    sites, order = chain.sites, chain.nodes[0]
    for i in range(count):
        sites.purge(chain.tree, order[i])
    for column in range(sites.tally[COLUMNS]):
        own = sites.columns[column]
        if own.mark and own.group >= 0:
            sites.rest(column)
            for i in range(count):
                sites.alleles[order[i], column] = 0
        elif own.mark:
            if prune(chain, count, own.kind, own.factor, chain.theta[0], column) > -math.inf:
                descend(chain, count, column, 0, uniform(chain.stream))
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
            pattern = chain.recurrence.varying + g
            chance = prune(chain, count, group.kind, factor, chain.theta[0], pattern)
            hidden = -math.expm1(min(clean - chance, 0.0))
            for _ in range(binomial(chain.stream, offered, min(hidden / most, 1.0))):
                column = sites.wake(g, factor, column)
                if column < 0:
                    return
                level = 1.0 - hidden * uniform(chain.stream)
                descend(chain, count, column, group.allele, level)


@inline
def _log_bound(chain: Chain, g: int, rate: float) -> float:
    """On the chance that one leaf has the group's allele: any other at the root must change."""
    group, tree, total = chain.sites.groups[g], chain.tree, 0.0
    roots, speed = chain.sites.roots[group.kind], chain.recurrence.paths.speeds[group.kind]
    changed = min(rate * speed * (tree.nodes[tree.root()].time + tree.tail[0]), 1.0)
    for a in range(len(roots)):
        total += roots[a] * (1.0 if a == group.allele else changed)
    return math.log(total + 1e-300)


@inline
def _length(chain: Chain, count: int) -> float:
    total = 0.0
    for i in range(1, count):
        total += chain.recurrence.spans[i]
    return total


@inner
def _finish(chain: Chain, move: int) -> None:
    effort, mutations = chain.recurrence.effort, chain.sites.settle_all(chain.tree, chain.nodes[0])
    chain.tally[move, EFFORT] += effort[0] + 40 * chain.tree.leaves() + 8 * mutations
    effort[0] = 0


@inner
def redraw_sites(chain: Chain, number: int) -> None:
    """Redraw so many varying sites, mostly those that conflict."""
    focus = chain.recurrence.focus
    for _ in range(number if len(focus) else 0):
        chain.sites.columns[focus[below(chain.stream, len(focus))]].mark = 1
    _redraw_marked(chain, list_edges(chain))
    _finish(chain, SITE)


@inner
def release(chain: Chain) -> int:
    """Make every constant site idle, and list the nodes."""
    sites, count = chain.sites, list_edges(chain)
    for column in range(chain.recurrence.varying, sites.tally[COLUMNS]):
        sites.columns[column].mark = sites.columns[column].group >= 0
    _redraw_marked(chain, count)
    return count


@inner
def redraw_constant(chain: Chain) -> None:
    _redraw_groups(chain, release(chain))
    _finish(chain, CONSTANT)


@inner
def _log_chance(chain: Chain, count: int, log_theta: float) -> float:
    """Of the data on this tree, given each site's factor. All constant sites must be idle."""
    sites, theta, total = chain.sites, math.exp(log_theta), 0.0
    varying = chain.recurrence.varying
    for column in range(varying):
        own = sites.columns[column]
        total += prune(chain, count, own.kind, own.factor, theta, column)
    for g in range(len(sites.groups)):
        for factor in range(len(sites.factors)):
            if sites.idle[g, factor]:
                chance = prune(chain, count, sites.groups[g].kind, factor, theta, varying + g)
                total += sites.idle[g, factor] * chance
    return total


@inner
def _log_posterior(chain: Chain, values: Floats) -> float:
    """With the histories summed out. θ also sets a skyline's times, and the length of errors."""
    log_prior = chain.parameters.log_prior(values)
    if log_prior == -math.inf:
        return log_prior
    chain.install(values, chain.timeline.sizes[rescale.WIDTH])
    log_prior += rescale.measure(chain, values, NOW).log_prior
    return log_prior + _log_chance(chain, list_edges(chain), values[THETA])


@inner
def redraw_all(chain: Chain, moving: bool) -> None:
    """Move θ with the histories summed out, and then draw them all.

    Where mutation is dense, their number would hold θ in place.
    """
    sites, parameters, count = chain.sites, chain.parameters, release(chain)
    if moving and parameters.is_free(THETA):
        rescale.gather(chain)
        now = _log_posterior(chain, parameters.values)
        for _ in range(_THETA_STEPS):
            propose(chain, COLLAPSED)
            new = _log_posterior(chain, parameters.proposed)
            adapt(chain, COLLAPSED, new - now)
            if chain.accepts(new - now):
                now, parameters.values[THETA] = new, parameters.proposed[THETA]
                chain.tally[COLLAPSED, ACCEPTED] += 1
        parameters.tie(parameters.values)
        chain.tally[COLLAPSED, EFFORT] += rescale.scatter(chain)
        list_edges(chain)
    for column in range(chain.recurrence.varying):
        sites.columns[column].mark = 1
    _redraw_marked(chain, count)
    _redraw_groups(chain, count)
    _finish(chain, COLLAPSED)
