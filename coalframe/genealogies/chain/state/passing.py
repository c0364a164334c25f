"""How the coalescent's density changes when lineages end at another time.

Each event between the two times then has other lineages around it, and a move in a large tree
passes hundreds. So a long pass is first *estimated*, from the lineages at a few of them. The
estimate changes its sign with the direction, which lets a move be tested by it, and then, if it
passes, by the `shortfall` alone. The two tests together are exact (Christen and Fox 2005).
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.genealogies.chain.state.chain import EFFORT, Chain
from coalframe.genealogies.chain.state.prior import FLOOR
from coalframe.genealogies.chain.state.tree import ALONE, AT_NODE, Place, Tree

_SAMPLED = 4  # events, for an estimate


@inner
def passing(
    chain: Chain, move: int, e: int, time: float, clock: float, lineages: int
) -> tuple[float, int, bool]:
    """So many lineages that end in event e end at another time instead.

    Returns the log factor from the events and intervals between, the event above the interval
    that is reached, and whether the factor is only an estimate.
    """
    tree, rising = chain.tree, time > chain.tree.events[e].time
    far = signed(tree.ranks[e]) + (chain.tuning.long_pass if rising else -chain.tuning.long_pass)
    if abs(lineages) == 1 and 0 < far < tree.ranks[0] and not chain.prior.simultaneous:
        reached = tree.events[tree.order[unsigned(far)]].time
        if reached < time if rising else reached > time:
            above = _above(tree, time, far, rising)
            chain.tally[move, EFFORT] += 80
            return _estimate(chain, e, above, clock, lineages), above, True
    factor, above = _exact(chain, move, e, time, clock, lineages)
    return factor, above, False


@inner
def shortfall(
    chain: Chain, move: int, e: int, time: float, clock: float, lineages: int, estimated: bool
) -> float:
    """The exact log factor of a `passing`, less the one that it gave."""
    if not estimated:
        return 0.0
    factor, above = _exact(chain, move, e, time, clock, lineages)
    return factor - _estimate(chain, e, above, clock, lineages)


@inline
def _above(tree: Tree, time: float, far: int, rising: bool) -> int:
    """The event above the interval in which a pass ends, given a rank that it passes."""
    low, high = (far, signed(tree.ranks[0])) if rising else (0, far)
    while high - low > 1:
        middle = (low + high) >> 1
        met = tree.events[tree.order[unsigned(middle)]].time
        before = met < time if rising else met <= time
        low, high = (middle, high) if before else (low, middle)
    return signed(tree.order[unsigned(high)])


@inner
def _estimate(chain: Chain, e: int, above: int, clock: float, lineages: int) -> float:
    """By the rate at which one more lineage would merge, in equal runs of the events passed."""
    tree, start, end = chain.tree, signed(chain.tree.ranks[e]), signed(chain.tree.ranks[above])
    rising, own = start < end, chain.tree.events[e].clock
    first, count = (start + 1, end - start - 1) if rising else (end, start - end)
    change, hazard, last = lineages if rising else -lineages, 0.0, min(own, clock)
    for run in range(1, _SAMPLED + 1):
        middle = tree.events[tree.order[unsigned(first + (2 * run - 1) * count // (2 * _SAMPLED))]]
        until = tree.events[tree.order[unsigned(first + run * count // _SAMPLED)]].clock
        until = until if run < _SAMPLED else max(own, clock)
        hazard += chain.prior.joins[unsigned(middle.lineages + min(change, 0))] * (until - last)
        last = until
    return -change * hazard


@inner
def _exact(
    chain: Chain, move: int, e: int, time: float, clock: float, lineages: int
) -> tuple[float, int]:
    rising = time > chain.tree.events[e].time
    if chain.prior.simultaneous:
        factor, rank = _pass(chain, e, time, clock, lineages, rising, True)
    elif rising:  # each is compiled for its constants
        factor, rank = _pass(chain, e, time, clock, lineages, True, False)
    else:
        factor, rank = _pass(chain, e, time, clock, lineages, False, False)
    passed = abs(rank - signed(chain.tree.ranks[e])) + 1
    chain.tally[move, EFFORT] += passed * (5 + 60 * chain.prior.simultaneous)
    return factor, signed(chain.tree.order[rank])


@inline
def _pass(
    chain: Chain, e: int, time: float, clock: float, lineages: int, rising: bool, xi: bool
) -> tuple[float, int]:
    """Returns the log factor, and the rank of the event above the interval that is reached."""
    tree, prior, events = chain.tree, chain.prior, chain.tree.events
    totals, table, logs, stride = (
        prior.totals,
        prior.table[0],
        prior.log_factorials,
        prior.stride[0],
    )
    change, last = lineages if rising else -lineages, events[e].clock
    rank, b = signed(tree.ranks[e]) + rising, events[e].lineages
    hazard, factor, product = 0.0, 0.0, 1.0
    while True:
        met = tree.order[unsigned(rank if rising else rank - 1)]
        event = events[met]
        b = event.lineages if rising else b
        extra = totals[unsigned(b + change)] - totals[unsigned(b)]
        if event.time >= time if rising else event.time <= time:
            break
        hazard, last = hazard + extra * abs(event.clock - last), event.clock
        b, k, other = event.lineages, event.merged, event.lineages + change
        if k == 2:
            factor += prior.log_pairs[unsigned(other)] - prior.log_pairs[unsigned(b)]
        elif xi:
            factor += prior.log_rate(tree, met, other, 0, 0) - prior.log_rate(tree, met, b, 0, 0)
        elif k:
            ways = logs[unsigned(b)] - logs[unsigned(b - k)]
            factor += ways - (logs[unsigned(other)] - logs[unsigned(other - k)])
            rate = table[unsigned(b * stride + k)] + FLOOR
            product *= (table[unsigned(other * stride + k)] + FLOOR) / rate
            if not 1e-80 < product < 1e80:
                factor, product = factor + math.log(product), 1.0
        rank += 1 if rising else -1
    factor += math.log(product) if product != 1.0 else 0.0
    return factor - hazard - extra * abs(clock - last), rank


@inner
def regrafting(
    chain: Chain, move: int, v: int, old: Place, new: Place, clock: float
) -> tuple[float, int, bool]:
    """The log factor if a detached v takes a new place; and the rest, as from `passing`."""
    tree, prior, events = chain.tree, chain.prior, chain.tree.events
    less, more = signed(tree.nodes[v].parent), new.node if new.how == AT_NODE else -1
    b, rising = events[old.event].lineages, new.time > old.time
    factor = -prior.log_rate(tree, old.event, b, 0, 0)
    if new.event == old.event:
        return factor + prior.log_rate(tree, old.event, b, less, more), 0, False
    between, above, estimated = passing(chain, move, old.event, new.time, clock, 1)
    if old.how == ALONE:
        factor -= prior.log_speed(old.time)
    else:
        factor += prior.log_rate(tree, old.event, b if rising else b - 1, less, 0)
    if new.how == ALONE:
        if tree.is_taken(new.time, above):
            return -math.inf, above, estimated
        factor += prior.log_speed(new.time) + prior.log_pair(events[above].lineages + rising)
    else:
        b = events[new.event].lineages
        factor += prior.log_rate(tree, new.event, b + rising, 0, more)
        factor -= prior.log_rate(tree, new.event, b, 0, 0)
    return factor + between, above, estimated
