"""Moves the parameters of the mutation model other than θ, given the mutations.

The sites' factors are summed out for this, since they would hold a gamma's shape in place, and
are then drawn again.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import binomial
from coalframe.core.arrays import Floats
from coalframe.genealogies.chain.moves.steps import adapt, propose
from coalframe.genealogies.chain.state.chain import ACCEPTED, EFFORT, MATRIX, Chain
from coalframe.genealogies.chain.state.parameters import MUTATION
from coalframe.genealogies.chain.state.paths import choose
from coalframe.genealogies.chain.state.sites import COLUMNS, UNUSED


@inner
def _log_mean(chain: Chain, hits: int, exposure: float) -> float:
    """Of factor^hits × exp(-factor × exposure). Leaves each factor's part in ``shares``."""
    factors, shares, largest, total = chain.sites.factors, chain.recurrence.shares, -math.inf, 0.0
    if len(factors) == 1:
        shares[0] = 1.0
        return -exposure
    for i in range(len(factors)):
        shares[i] = (hits * math.log(factors[i]) if hits else 0.0) - factors[i] * exposure
        largest = max(largest, shares[i])
    for i in range(len(factors)):
        shares[i] = math.exp(shares[i] - largest)
        total += shares[i]
    return largest + math.log(total / len(factors))


@inner
def log_chance(chain: Chain, theta: float, drawing: bool) -> float:
    """The density of the root and the mutations, without their ∏ θ × length.

    The sites' factors are summed out, and with ``drawing`` they are drawn.
    """
    tree, sites, order = chain.tree, chain.sites, chain.nodes[0]
    count, lengths, total = tree.list_nodes(order), chain.recurrence.lengths, 0.0
    for i in range(count):
        lengths[order[i]] = 0.0  # of all the edges below a node
    for i in range(count - 1, 0, -1):
        node = tree.nodes[order[i]]
        length, index = tree.top(order[i]) - tree.foot(order[i]), node.first
        lengths[node.parent] += lengths[order[i]] + length
        while index:
            own = sites.mutations[index]
            column = sites.columns[own.column]
            rise = sites.leaving[column.kind, own.after] - sites.leaving[column.kind, own.before]
            column.exposure += rise * (lengths[order[i]] + own.place * length)
            total, index = (
                total + math.log(sites.changes[column.kind, own.before, own.after]),
                own.next,
            )
    root, whole = sites.alleles[sites.row(order[0])], lengths[order[0]]
    for c in range(sites.tally[COLUMNS]):
        column = sites.columns[c]
        if column.group != UNUSED:
            exposure = column.exposure + sites.leaving[column.kind, root[c]] * whole
            total += math.log(sites.roots[column.kind, root[c]])
            total += _log_mean(chain, column.hits, theta * exposure)
            if drawing:
                column.factor = choose(chain.recurrence.shares, len(sites.factors), chain.stream)
            column.exposure = 0.0
    kind, allele, each = -1, -1, 0.0
    for g in range(len(sites.groups)):
        group, idle = sites.groups[g], 0
        for factor in range(len(sites.factors)):
            idle += sites.idle[g, factor]
        if group.kind != kind or group.allele != allele:
            kind, allele = signed(group.kind), signed(group.allele)
            each = _log_mean(chain, 0, theta * sites.leaving[kind, allele] * whole)
            each += math.log(sites.roots[kind, allele])
        total += idle * each if idle else 0.0
        if drawing:
            share_out(chain, g, idle)
    return total


@inline
def share_out(chain: Chain, g: int, idle: int) -> None:
    """Give a group's idle sites their factors, in proportion to ``shares``."""
    shares = chain.recurrence.shares
    for factor in range(len(shares)):
        rest = 0.0
        for other in range(factor, len(shares)):
            rest += shares[other]
        taken = (
            binomial(chain.stream, idle, shares[factor] / rest) if shares[factor] < rest else idle
        )
        chain.sites.idle[g, factor], idle = taken, idle - taken


@inner
def log_posterior(chain: Chain, values: Floats) -> float:
    """The part that rests on the mutation model's parameters. It installs them, if it can."""
    log_prior = chain.parameters.log_prior(values)
    if log_prior == -math.inf:
        return log_prior
    chain.install_mutation(values)
    return log_prior + log_chance(chain, chain.theta[0], False)


@inner
def move_matrix(chain: Chain, number: int) -> None:
    parameters, moving = chain.parameters, False
    values, proposed = parameters.values, parameters.proposed
    for i in range(len(values)):
        moving |= parameters.blocks[i] == MUTATION and parameters.is_free(i)
    if not moving and len(chain.sites.factors) == 1:
        return
    now = log_posterior(chain, values) if moving else 0.0
    for _ in range(number * moving):
        propose(chain, MATRIX)
        new = log_posterior(chain, proposed)
        adapt(chain, MATRIX, new - now)
        if chain.accepts(new - now):
            now = new
            for i in range(len(values)):
                values[i] = proposed[i]
            chain.tally[MATRIX, ACCEPTED] += 1
    chain.tally[MATRIX, EFFORT] += number * parameters.costs[MUTATION]
    chain.tally[MATRIX, EFFORT] += (2 + number * moving) * settle(chain)


@inner
def settle(chain: Chain) -> int:
    """Make the sites follow the present values. Returns the effort of one `log_chance`."""
    sites = chain.sites
    chain.install_mutation(chain.parameters.values)
    chain.recurrence.paths.set_jumps(sites)
    if len(sites.factors) > 1:
        log_chance(chain, chain.theta[0], True)
    mutations = sites.settle_all(chain.tree, chain.nodes[0])
    columns = len(sites.factors) * sites.tally[COLUMNS]
    tables = sites.changes.size + sites.idle.size
    return 20 * chain.tree.leaves() + 12 * (mutations + columns) + tables
