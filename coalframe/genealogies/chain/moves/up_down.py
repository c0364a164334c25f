"""Carries a dated tree along with the population's size, as the dates stay put.

Each merger's height above its oldest child is scaled, so none can sink below a date. The factor is
a power of the change in size at the oldest date below it. That power is under 1, since longer
lineages are also more numerous and so merge sooner, and since mutations hold some heights in place.

If the dates show no clock, the timescale spans orders of magnitude, and steps that suit a peak
would take long to cross them. Some steps therefore *slide* the dates: they change the timescale
alone, by any amount, and keep each height as it is in mutations.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inner
from coalframe.compiling.random import normal, uniform
from coalframe.genealogies.chain.moves import steps
from coalframe.genealogies.chain.state.chain import NOW, PROPOSED, UP_DOWN, Chain
from coalframe.genealogies.chain.state.parameters import THETA, TIMESCALE

_LEAST, _MOST = 0.2, 0.6  # of the power; set on the data of `benchmarks.scale`
_SLIDES = 0.3  # of the steps
_LONGEST, _SPREAD = 5.0, 3.0  # a slide's longest scale, and the log of that over the shortest


@inner
def propose(chain: Chain) -> None:
    """Leave a symmetric step in ``proposed``. A slide has no normals, so it shapes no others."""
    parameters, stream = chain.parameters, chain.stream
    if not (parameters.is_free(TIMESCALE) and uniform(stream) < _SLIDES):
        steps.propose(chain, UP_DOWN)
        return
    for i in range(len(parameters.values)):
        parameters.proposed[i], chain.weights[i] = parameters.values[i], 0.0
    scale = _LONGEST * math.exp(-_SPREAD * uniform(stream))
    parameters.proposed[TIMESCALE] += scale * normal(stream)


@inner
def stretch(chain: Chain, count: int) -> float:
    """Propose the times of so many events, and return the log of the Jacobian.

    The proposed values must be installed.
    """
    line, nodes, parameters = chain.timeline, chain.tree.nodes, chain.parameters
    now, times, oldest = line.times[NOW], line.times[PROPOSED], chain.nodes[0]
    logs, factors = line.factors[0], line.factors[1]
    change = parameters.proposed[TIMESCALE] - parameters.values[TIMESCALE]
    timescale = math.exp(parameters.proposed[TIMESCALE])
    power = _LEAST + (_MOST - _LEAST) * uniform(chain.stream)
    if parameters.is_free(THETA) and parameters.proposed[THETA] == parameters.values[THETA]:
        power = 1.0  # a slide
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
