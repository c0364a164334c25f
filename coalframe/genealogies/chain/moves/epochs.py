"""Moves the sizes of a demography's epochs.

A step scales the size of one epoch, or of all before or after a time. Today's size is θ, and the
unit of time, so a step that includes it changes θ and the timescale, and leaves the other epochs'
own θ as they were. Given the tree, an epoch's density depends only on its number of mergers and its
summed rate, so these *centred* steps are cheap. `rescale` makes the same steps non-centred.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed
from coalframe.compiling.random import below, normal, uniform
from coalframe.genealogies.chain.state.chain import ACCEPTED, EFFORT, NOW, SIZES, Chain
from coalframe.genealogies.chain.state.parameters import THETA, TIMESCALE

_MERGERS, _HAZARD, _RISE = range(3)  # the rows of Timeline.epochs
_SWAPS = 0.15  # the share of steps that swap the changes of size at the two ends of an epoch
_LONGEST, _SPREAD = 4.0, 3.5  # a step's longest scale, and the log of that over the shortest


@inner
def propose(chain: Chain) -> None:
    """Leave a symmetric step in ``proposed``. A skyline's sizes are all free, or none is."""
    parameters, stream, rises = chain.parameters, chain.stream, chain.timeline.epochs[_RISE]
    values, proposed, first = parameters.values, parameters.proposed, parameters.epochs.first
    count, dated = len(parameters.epochs.times), len(chain.timeline.ages) > 2
    today = parameters.epochs.unit >= 0 and parameters.is_free(THETA)
    today &= not dated or parameters.is_free(TIMESCALE) or parameters.log_clock < math.inf
    epoch, kind = 1 - today + below(stream, count + today), uniform(stream)
    step = _LONGEST * math.exp(-_SPREAD * uniform(stream)) * normal(stream)
    low, high = 1 - today if kind < 0.3 else epoch, count if kind > 0.7 else epoch
    if 0.3 <= kind < 0.3 + _SWAPS and 0 < epoch < count:
        younger = values[first + epoch - 2] if epoch > 1 else 0.0
        step = younger + values[first + epoch] - 2.0 * values[first + epoch - 1]
    for j in range(count + 1):
        rises[j] = (
            step if low <= j <= high and (j == 0 or parameters.is_free(first + j - 1)) else 0.0
        )
    for i in range(len(values)):
        proposed[i] = values[i]
    for j in range(count):
        proposed[first + j] += rises[j + 1] - rises[0]
    proposed[THETA] += rises[0]
    proposed[TIMESCALE] += rises[0] * parameters.is_free(TIMESCALE)
    parameters.tie(proposed)


@inline
def _tally(chain: Chain) -> None:
    """Count each epoch's mergers, and sum its rate of mergers over the clock."""
    tree, prior, line, parameters = chain.tree, chain.prior, chain.timeline, chain.parameters
    for j in range(line.epochs.shape[1]):
        line.epochs[_MERGERS, j] = line.epochs[_HAZARD, j] = 0.0
    e, j, last, end = signed(tree.order[1]), 0, 0.0, parameters.epoch_end(parameters.values, 0)
    while e:
        event = tree.events[e]
        while end <= event.time:
            clock = prior.clock(end)
            line.epochs[_HAZARD, j] += prior.totals[event.lineages] * (clock - last)
            j, last = j + 1, clock
            end = parameters.epoch_end(parameters.values, j)
        line.epochs[_HAZARD, j] += prior.totals[event.lineages] * (event.clock - last)
        line.epochs[_MERGERS, j] += event.merged > 0
        e, last = tree.above(e), event.clock


@inner
def resize(chain: Chain, number: int) -> None:
    """Make so many centred steps. The timeline must be gathered, and is left to be scattered."""
    parameters, line, epochs = chain.parameters, chain.timeline, chain.timeline.epochs
    values, proposed = parameters.values, parameters.proposed
    _tally(chain)
    log_prior, log_theta = parameters.log_prior(values), values[THETA]
    weight = parameters.epoch_weight(values)
    for _ in range(number):
        propose(chain)
        new_prior, log_ratio = parameters.log_prior(proposed), 0.0
        for j in range(epochs.shape[1]):
            rise = weight * epochs[_RISE, j]
            if rise != 0.0:
                log_ratio -= epochs[_MERGERS, j] * rise + epochs[_HAZARD, j] * math.expm1(-rise)
        if chain.accepts(log_ratio + new_prior - log_prior):
            log_prior = new_prior
            for j in range(epochs.shape[1]):
                if epochs[_RISE, j] != 0.0:
                    epochs[_HAZARD, j] *= math.exp(-weight * epochs[_RISE, j])
            for i in range(len(values)):
                values[i] = proposed[i]
            chain.tally[SIZES, ACCEPTED] += 1
    for e in range(line.times.shape[1]):
        line.times[NOW, e] *= math.exp(log_theta - values[THETA])
    chain.tally[SIZES, EFFORT] += 20 * chain.tree.n + number * (100 + 20 * epochs.shape[1])
