"""Moves that change times and keep the shape of the tree."""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import below, uniform
from coalframe.genealogies.chain.moves.places import CLOCKED, EVEN, density, draw_law, on_edge
from coalframe.genealogies.chain.moves.steps import leap
from coalframe.genealogies.chain.state.chain import (
    ACCEPTED,
    DISPLACEMENT,
    EFFORT,
    REGROUP,
    SCALING,
    Chain,
)
from coalframe.genealogies.chain.state.passing import passing, shortfall
from coalframe.genealogies.chain.state.tree import ALONE, DURING, Place


@inline
def lengthened(chain: Chain, v: int, length: float, change: float) -> float:
    """The log factor from the mutations, if v's edge grows."""
    node = chain.tree.nodes[v]
    factor = -chain.theta[0] * node.load * change
    return factor + node.count * math.log(1.0 + change / length) if node.count else factor


@inline
def _retimed(chain: Chain, v: int, time: float) -> float:
    """The log factor from the mutations on the edges that meet at v, if it moves to this time."""
    nodes, now, child = chain.tree.nodes, chain.tree.nodes[v].time, chain.tree.nodes[v].child
    factor = lengthened(chain, v, chain.tree.top(v) - now, now - time) if nodes[v].parent else 0.0
    while child:
        factor += lengthened(chain, child, now - chain.tree.foot(child), time - now)
        child = nodes[child].next
    return factor


@inner
def displace(chain: Chain) -> None:
    """Move one merger, past other events, between its children and its parents."""
    tree, nodes, prior, stream = chain.tree, chain.tree.nodes, chain.prior, chain.stream
    v = tree.n + 1 + below(stream, tree.leaves() - 1)
    if v >= 2 * tree.n or nodes[v].degree == 0:
        return
    e = signed(nodes[v].event)
    event, oldest, high, mutations = tree.events[e], signed(nodes[v].child), math.inf, 0
    v = signed(event.node)
    while v:
        high, child = min(high, tree.top(v)), nodes[v].child
        while child:
            oldest = signed(child) if nodes[child].time > nodes[oldest].time else oldest
            child, mutations = nodes[child].next, mutations + nodes[child].count
        v = signed(nodes[v].mate)
    step = (2.0 * uniform(stream) - 1.0) * 4.0 / math.sqrt(event.merged + mutations)
    low, clocked = tree.events[nodes[oldest].event], draw_law(chain, EVEN) == CLOCKED
    if clocked:
        time = prior.time_at(low.clock + (event.clock - low.clock) * math.exp(step))
    else:
        time = low.time + (event.time - low.time) * math.exp(step)
    chain.tally[DISPLACEMENT, EFFORT] += 30 + 4 * event.merged
    if not low.time < time < high:
        return
    clock, lost, rising = prior.clock(time), event.merged - event.groups, time > event.time
    factor, above, estimated = passing(chain, DISPLACEMENT, e, time, clock, lost)
    chain.tally[DISPLACEMENT, EFFORT] += 70
    if tree.is_taken(time, above):
        return
    lineages = tree.events[above].lineages + lost * rising
    if lineages != event.lineages:
        factor += prior.log_rate(tree, e, lineages, 0, 0)
        factor -= prior.log_rate(tree, e, event.lineages, 0, 0)
    factor += step if clocked else step + prior.log_speed(time) - prior.log_speed(event.time)
    v = signed(event.node)
    while v:
        factor, v = factor + _retimed(chain, v, time), signed(nodes[v].mate)
    if chain.accepts(factor) and chain.accepts(
        shortfall(chain, DISPLACEMENT, e, time, clock, lost, estimated)
    ):
        tree.shift(e, time, lost)
        tree.insert(e, above, time, clock, lineages)
        tree.retime(e, time, clock)
        chain.tally[DISPLACEMENT, ACCEPTED] += 1


@inner
def regroup(chain: Chain) -> None:
    """Under a Ξ, move one node into another event, or out of its event to a time of its own.

    An SPR cannot do that for a node all of whose edges have mutations.
    """
    tree, nodes, events, prior = chain.tree, chain.tree.nodes, chain.tree.events, chain.prior
    v = tree.n + 1 + below(chain.stream, tree.leaves() - 1)
    chain.tally[REGROUP, EFFORT] += 60
    if v >= 2 * tree.n or nodes[v].degree == 0 or nodes[v].parent == 0:
        return
    e, oldest, child = signed(nodes[v].event), signed(nodes[v].child), nodes[v].child
    while child:
        oldest = signed(child) if nodes[child].time > nodes[oldest].time else oldest
        child = nodes[child].next
    old = Place(DURING if events[e].groups > 1 else ALONE, v, e, events[e].time)
    # With v down at its oldest child, its edge covers just the times that it may take.
    nodes[v].time, nodes[v].event = nodes[oldest].time, nodes[oldest].event
    law = draw_law(chain, EVEN)
    new, odds = on_edge(chain, oldest, v, old, 0, law), 0.0
    if new.node and new.event != e and DURING in (old.how, new.how):
        odds = density(chain, oldest, old, old, 0, law) / density(chain, oldest, new, old, 0, law)
    nodes[v].time, nodes[v].event = old.time, e
    if not odds > 0.0:
        return
    lost, rising, clock = nodes[v].degree - 1, new.time > old.time, prior.clock(new.time)
    factor, above, _ = passing(chain, REGROUP, e, new.time, clock, lost)  # exact, under a Ξ
    chain.tally[REGROUP, EFFORT] += 280
    joined, lineages = new.event, events[new.event].lineages
    if new.how == ALONE:
        if tree.is_taken(new.time, above):
            return
        joined, lineages = tree.spare(), events[above].lineages
        factor += prior.log_speed(new.time)
    chain.widen_rates(events[joined].merged + nodes[v].degree)
    factor += math.log(odds) + _retimed(chain, v, new.time)
    factor -= prior.log_rate(tree, e, events[e].lineages, 0, 0)
    factor -= prior.log_rate(tree, joined, lineages, 0, 0)
    tree.leave_event(v)
    tree.join_event(v, joined)
    factor += prior.log_rate(tree, e, events[e].lineages - (0 if rising else lost), 0, 0)
    factor += prior.log_rate(tree, joined, lineages + lost * rising, 0, 0)
    if not chain.accepts(factor - (prior.log_speed(old.time) if old.how == ALONE else 0.0)):
        tree.leave_event(v)
        tree.join_event(v, e)
        return
    tree.shift(e, new.time, lost)
    if new.how == ALONE:
        tree.insert(joined, above, new.time, clock, lineages + lost * rising)
    nodes[v].time = new.time
    tree.free_if_empty(e)
    chain.tally[REGROUP, ACCEPTED] += 1


@inner
def scale_interval(chain: Chain) -> None:
    """Rescale one interval, mostly near the root, and carry all above it along."""
    tree, nodes, events, prior = chain.tree, chain.tree.nodes, chain.tree.events, chain.prior
    first = 0
    for _ in range(int(math.exp(uniform(chain.stream) ** 2 * math.log(tree.leaves() + 1.0)))):
        first = tree.below(first)
        if events[first].merged == 0:  # leaves enter, and their time is fixed
            return
    base, step = events[tree.below(first)], (5.0 * uniform(chain.stream) - 2.5) * leap(chain)
    start = events[first].time
    change = (start - base.time) * math.expm1(step)
    factor, e, before, after, last = step, first, base.clock, base.clock, base.time
    while e:
        event = events[e]
        time, v = event.time + change, event.node
        if time <= last:  # by rounding
            return
        clock = prior.clock(time)
        factor -= prior.totals[event.lineages] * ((clock - after) - (event.clock - before))
        factor += prior.log_speed(time) - prior.log_speed(event.time)
        while v:
            child = nodes[v].child
            while child:
                if nodes[child].time < start:
                    factor += lengthened(chain, child, event.time - tree.foot(child), change)
                child = nodes[child].next
            v = nodes[v].mate
        chain.tally[SCALING, EFFORT] += 20 + 6 * event.merged
        e, before, after, last = tree.above(e), event.clock, clock, time
    if chain.accepts(factor):
        while first:
            time = events[first].time + change
            tree.retime(first, time, prior.clock(time))
            first = tree.above(first)
        chain.tally[SCALING, ACCEPTED] += 1
