"""Proposes where on an edge a detached lineage joins it, by one of three laws.

The time is *even* along the edge; or *aimed* at the time that suits the lineage's mutations, which
is worth the work on a long edge; or *clocked*, as a pair's merger would be. Only the
last finds the brief moment after a sharp fall in size, into which the mergers crowd.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner
from coalframe.compiling.random import below, exponential, uniform
from coalframe.genealogies.chain.state.chain import Chain
from coalframe.genealogies.chain.state.tree import ALONE, DURING, Place

EVEN, AIMED, CLOCKED = range(3)


@inline
def draw_law(chain: Chain, otherwise: int) -> int:
    """CLOCKED as often as the tuning asks."""
    clocked = chain.tuning.clocked
    return CLOCKED if clocked > 0.0 and uniform(chain.stream) < clocked else otherwise


@inline
def _stem_rate(chain: Chain, v: int, low: float, mutations: int) -> float:
    """Of the exponential wait for a merger above the root."""
    rate = chain.prior.totals[2] * math.exp(min(chain.prior.log_speed(low), 500.0))
    return (rate + 2.0 * chain.theta[0] * chain.tree.nodes[v].rate) / (1 + mutations)


@inner
def _angles(chain: Chain, v: int, u: int, mutations: int) -> tuple[float, float, float, float]:
    """A Cauchy law about the time that suits v's mutations: its centre and scale, and the angles at
    which it is cut to u's edge."""
    tree = chain.tree
    low, high = max(tree.nodes[v].time, tree.nodes[u].time), tree.top(u)
    spacing = 1.0 / (chain.theta[0] * tree.nodes[v].rate + 1.0 / (high - tree.nodes[v].time))
    centre = min(max(tree.foot(v) + mutations * spacing, low), high)
    scale = spacing * math.sqrt(1.0 + mutations)
    return centre, scale, math.atan((low - centre) / scale), math.atan((high - centre) / scale)


@inner
def _spanned(chain: Chain, v: int, u: int, old: Place, stop: int) -> tuple[int, int]:
    """Count the mergers that both v and u's edge span, up to ``stop``; and give the last one."""
    nodes, events = chain.tree.nodes, chain.tree.events
    later = nodes[v] if nodes[v].time > nodes[u].time else nodes[u]
    e, high, count = chain.tree.above(later.event), chain.tree.top(u), 0
    while events[e].time < high:
        count += events[e].merged > 0 and (e != old.event or old.how != ALONE)
        if count == stop:
            break
        e = chain.tree.above(e)
    return count, e


@inline
def _clocks(chain: Chain, v: int, u: int) -> tuple[float, float]:
    """The clock at which v can first join u's edge, and a pair's chance to merge by its top."""
    nodes, events = chain.tree.nodes, chain.tree.events
    start = max(events[nodes[v].event].clock, events[nodes[u].event].clock)
    span = events[nodes[nodes[u].parent].event].clock - start if nodes[u].parent else math.inf
    return start, -math.expm1(-chain.prior.totals[2] * span)


@inner
def on_edge(chain: Chain, v: int, u: int, old: Place, mutations: int, law: int) -> Place:
    """A place on u's edge for v, which would need so many mutations. Its node is 0 for none."""
    tree, prior, stream = chain.tree, chain.prior, chain.stream
    low, high = max(tree.nodes[v].time, tree.nodes[u].time), tree.top(u)
    if high < math.inf and chain.tuning.during > 0.0 and uniform(stream) < chain.tuning.during:
        count = _spanned(chain, v, u, old, -1)[0]
        e = _spanned(chain, v, u, old, 1 + below(stream, count))[1]
        return Place(DURING, u if count else 0, e, tree.events[e].time)
    if law == CLOCKED:
        start, chance = _clocks(chain, v, u)
        time = prior.time_at(start - math.log1p(-chance * uniform(stream)) / prior.totals[2])
    elif high == math.inf:
        time = low + exponential(stream) / _stem_rate(chain, v, low, mutations)
    elif law == AIMED:
        centre, scale, first, last = _angles(chain, v, u, mutations)
        time = centre + scale * math.tan(first + uniform(stream) * (last - first))
    else:
        time = low + uniform(stream) * (high - low)
    return Place(ALONE, u if low < time < high else 0, 0, time)


@inner
def density(chain: Chain, v: int, place: Place, old: Place, mutations: int, law: int) -> float:
    """With which `on_edge` gives this place."""
    tree, prior, u = chain.tree, chain.prior, place.node
    low, high = max(tree.nodes[v].time, tree.nodes[u].time), tree.top(u)
    if place.how == DURING:
        return chain.tuning.during / _spanned(chain, v, u, old, -1)[0]
    width = high - low
    if law == CLOCKED:
        start, chance = _clocks(chain, v, u)
        hazard = prior.totals[2] * (prior.clock(place.time) - start)
        width = chance / prior.totals[2] * math.exp(hazard - prior.log_speed(place.time))
        if high == math.inf:
            return 1.0 / width
    elif high == math.inf:
        rate = _stem_rate(chain, v, low, mutations)
        return rate * math.exp(-rate * (place.time - low))
    elif law == AIMED:
        centre, scale, first, last = _angles(chain, v, u, mutations)
        width = (last - first) * (scale + (place.time - centre) ** 2 / scale)
    return (1.0 - chain.tuning.during) / width
