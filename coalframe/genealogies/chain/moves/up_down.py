"""Carries a dated tree along with the population's size, as the dates stay put.

Each merger's height above its oldest child is scaled, so none can sink below a date. The factor is
a power of the change in size at the oldest date below it. That power is under 1, since longer
lineages are also more numerous and so merge sooner, and since mutations hold some heights in place.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inner
from coalframe.compiling.random import uniform
from coalframe.genealogies.chain.state.chain import NOW, PROPOSED, Chain
from coalframe.genealogies.chain.state.parameters import TIMESCALE

_LEAST, _MOST = 0.2, 0.6  # of the power; set on the data of `benchmarks.scale`


@inner
def stretch(chain: Chain, count: int) -> float:
    """Propose the times of so many events, and return the log of the Jacobian.

    The proposed values must be installed.
    """
    line, nodes, parameters = chain.timeline, chain.tree.nodes, chain.parameters
    now, times, oldest = line.times[NOW], line.times[PROPOSED], chain.nodes[0]
    logs, factors = line.factors[0], line.factors[1]
    change = parameters.proposed[TIMESCALE] - parameters.values[TIMESCALE]
    power, timescale = (
        _LEAST + (_MOST - _LEAST) * uniform(chain.stream),
        math.exp(parameters.proposed[TIMESCALE]),
    )
    for e in range(1, len(line.ages)):
        times[e], oldest[e] = line.ages[e] / timescale, e
        faster = chain.prior.log_speed(times[e]) - line.log_speeds[NOW, e]
        logs[e] = power * (change - faster) - change
        factors[e] = math.exp(logs[e])
    log_jacobian = 0.0
    for i in range(count):
        e = line.order[i]
        v, before, after, date = chain.tree.events[e].node, 0.0, 0.0, 0
        while v:
            child = nodes[v].child
            while child:
                below = nodes[child].event
                before, after = max(before, now[below]), max(after, times[below])
                date = oldest[below] if line.ages[oldest[below]] >= line.ages[date] else date
                child = nodes[child].next
            v = nodes[v].mate
        if date:
            times[e], oldest[e] = after + factors[date] * (now[e] - before), date
            log_jacobian += logs[date]
    return log_jacobian
