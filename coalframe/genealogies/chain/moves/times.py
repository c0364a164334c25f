"""Moves that change times and keep the shape of the tree."""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import below, uniform
from coalframe.genealogies.chain.moves.places import CLOCKED, EVEN, draw_law
from coalframe.genealogies.chain.state.chain import ACCEPTED, EFFORT, SLIDE, STRETCH, Chain


@inline
def _lengthened(chain: Chain, v: int, length: float, change: float) -> float:
    """The log factor from the mutations, if v's edge grows."""
    node = chain.tree.nodes[v]
    factor = -chain.theta[0] * node.load * change
    return factor + node.count * math.log(1.0 + change / length) if node.count else factor


@inner
def slide(chain: Chain) -> None:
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
    chain.tally[SLIDE, EFFORT] += 30 + 4 * event.merged
    if not low.time < time < high:
        return
    clock, lost, rising = prior.clock(time), event.merged - event.groups, time > event.time
    factor, above, passed = prior.passing(tree, e, time, clock, lost)
    chain.tally[SLIDE, EFFORT] += 70 + (passed + 2) * (4 + 60 * prior.simultaneous)
    if time in (tree.events[above].time, tree.events[tree.events[above].below].time):
        return
    lineages = tree.events[above].lineages + lost * rising
    if passed:
        factor += prior.log_rate(tree, e, lineages, 0, 0)
        factor -= prior.log_rate(tree, e, event.lineages, 0, 0)
    factor += step if clocked else step + prior.log_speed(time) - prior.log_speed(event.time)
    v = signed(event.node)
    while v:
        if nodes[v].parent:
            factor += _lengthened(chain, v, tree.top(v) - event.time, event.time - time)
        child = nodes[v].child
        while child:
            factor += _lengthened(chain, child, event.time - nodes[child].time, time - event.time)
            child = nodes[child].next
        v = signed(nodes[v].mate)
    if chain.accepts(factor):
        if passed:
            tree.shift(e, time, lost)
            tree.remove(e)
            tree.insert(e, above, time, clock)
            event.lineages = lineages
        tree.retime(e, time, clock)
        chain.tally[SLIDE, ACCEPTED] += 1


@inner
def stretch(chain: Chain) -> None:
    """Rescale one interval, mostly near the root, and carry all above it along."""
    tree, nodes, events, prior = chain.tree, chain.tree.nodes, chain.tree.events, chain.prior
    first = 0
    for _ in range(int(math.exp(uniform(chain.stream) ** 2 * math.log(tree.leaves() + 1.0)))):
        first = signed(events[first].below)
        if events[first].merged == 0:  # leaves enter, and their time is fixed
            return
    base, step = events[events[first].below], (2.0 * uniform(chain.stream) - 1.0) * 2.5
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
                    factor += _lengthened(chain, child, event.time - nodes[child].time, change)
                child = nodes[child].next
            v = nodes[v].mate
        chain.tally[STRETCH, EFFORT] += 20 + 6 * event.merged
        e, before, after, last = signed(event.above), event.clock, clock, time
    if chain.accepts(factor):
        while first:
            time = events[first].time + change
            tree.retime(first, time, prior.clock(time))
            first = signed(events[first].above)
        chain.tally[STRETCH, ACCEPTED] += 1
