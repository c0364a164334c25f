"""Moves a leaf whose date is known only to a range.

Such a leaf enters in an event of its own. Its prior is uniform in years, so the other moves, which
keep every date in years, need not know that it is uncertain.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inner, signed
from coalframe.compiling.random import below, uniform
from coalframe.genealogies.chain.moves.times import lengthened
from coalframe.genealogies.chain.state.chain import ACCEPTED, DATE, EFFORT, Chain
from coalframe.genealogies.chain.state.parameters import TIMESCALE
from coalframe.genealogies.chain.state.passing import passing, shortfall


@inner
def redate(chain: Chain) -> None:
    """Propose any time within the range and below the parent, or else rescale the leaf's edge.

    The first suits a range about which the sequence says little, and the second a wide one.
    """
    tree, line, prior, stream = chain.tree, chain.timeline, chain.prior, chain.stream
    v = signed(line.uncertain[below(stream, len(line.uncertain))])
    e, timescale = signed(tree.nodes[v].event), math.exp(chain.parameters.values[TIMESCALE])
    event, parent = tree.events[e], tree.top(v)
    low, high = line.windows[e, 0] / timescale, min(line.windows[e, 1] / timescale, parent)
    if uniform(stream) < 0.5:
        log_ratio, time = 0.0, low + uniform(stream) * (high - low)
    else:
        log_ratio = (2.0 * uniform(stream) - 1.0) * 3.0 / math.sqrt(1 + tree.nodes[v].count)
        time = parent - (parent - event.time) * math.exp(log_ratio)
    chain.tally[DATE, EFFORT] += 30
    if not low < time < high:
        return
    # Where a merger takes lineages away, the leaf adds one.
    clock, rising = prior.clock(time), time > event.time
    between, above, estimated = passing(chain, DATE, e, time, clock, -1)
    chain.tally[DATE, EFFORT] += 50
    if tree.is_taken(time, above):
        return
    log_ratio += between + lengthened(chain, v, parent - tree.foot(v), event.time - time)
    if not (
        chain.accepts(log_ratio)
        and chain.accepts(shortfall(chain, DATE, e, time, clock, -1, estimated))
    ):
        return
    lineages = tree.events[above].lineages - rising
    tree.shift(e, time, -1)
    tree.insert(e, above, time, clock, lineages)
    tree.nodes[v].time, line.ages[e] = time, time * timescale
    chain.tally[DATE, ACCEPTED] += 1
