"""Moves θ, the timescale and the parameters of the coalescent and the demography.

Given the tree they are nearly fixed, so two moves take turns, and each carries the times along.
The *centred* one keeps the tree, measured in expected mutations, or in years if there are dates.
The *non-centred* one keeps the quantile of each wait between mergers. In both, θ follows the
other parameters so that the tree fits as well as before; that shear has a Jacobian of 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.compiling.random import below, uniform
from coalframe.core.arrays import Floats
from coalframe.genealogies.chain.moves import epochs, up_down
from coalframe.genealogies.chain.moves.steps import adapt, propose
from coalframe.genealogies.chain.state.chain import (
    ACCEPTED,
    CENTRED,
    EFFORT,
    NONCENTRED,
    NONCENTRED_SIZES,
    NOW,
    PROPOSED,
    SIZES,
    UP_DOWN,
    Chain,
)
from coalframe.genealogies.chain.state.parameters import THETA, TIMESCALE
from coalframe.genealogies.chain.state.prior import FLOOR

EVENTS, MERGERS, EDGES, MUTATIONS, WIDTH, IMPOSSIBLE = range(6)  # the fields of Timeline.sizes
_SURELY_POSSIBLE = math.log(2.0 * FLOOR)  # of the log rate of a given pair
_INSTANT = 1e-5  # of its age: no wait lasts so long once the speed is levelled
_POSTERIOR = 5  # the column of Timeline.measures after a Measure


class Measure(NamedTuple):
    """Of the tree under one set of times and parameters."""

    log_prior: float  # the coalescent's density of the tree
    log_mutations: float  # ∏ θ × length, over the mutations
    exposure: float  # Σ load × length, without the tails that errors add
    hazard: float  # Σ g × the wait for each merger
    log_slope: float  # Σ log g s at the mergers: the Jacobian from the times to the gaps


@inner
def gather(chain: Chain) -> None:
    """Lay the tree out in the timeline."""
    tree, nodes, line = chain.tree, chain.tree.nodes, chain.timeline
    events, mergers, lineages, width = signed(tree.ranks[0]) - 1, 0, tree.n, 2
    for i in range(events):
        e = tree.order[i + 1]
        event = tree.events[e]
        line.order[i], line.times[NOW, e], line.slopes[e] = e, event.time, 0.0
        if event.merged:
            line.mergers[mergers, 0], line.mergers[mergers, 1] = e, lineages
            mergers, lineages = mergers + 1, lineages - event.merged + event.groups
        width = max(width, event.merged)
    edges, mutations, line.slopes[0] = 0, 0, 0.0
    for v in range(1, 2 * tree.n):
        if tree.has_edge(v):
            node, upper = nodes[v], nodes[nodes[v].parent].event
            line.slopes[upper] += node.load
            line.slopes[node.event] -= node.load
            line.edges[edges, 0], line.edges[edges, 1] = node.event, upper
            line.slopes[0] += node.load * (v <= tree.n)
            line.edges[edges, 2], line.edges[edges, 3] = node.count, v <= tree.n
            edges += node.count > 0 or (v <= tree.n and node.time > 0.0)
            mutations += node.count
    line.sizes[EVENTS], line.sizes[MERGERS], line.sizes[EDGES] = events, mergers, edges
    line.sizes[MUTATIONS], line.sizes[WIDTH] = mutations, width


@inner
def scatter(chain: Chain) -> int:
    """Give the tree the timeline's times, and the prior all its rates. Returns the effort."""
    tree, line, values = chain.tree, chain.timeline, chain.parameters.values
    effort, lineages = chain.install(values, line.sizes[WIDTH]), 0
    chain.theta[0] = math.exp(values[THETA])
    _sort(chain, line.times[NOW])
    for i in range(line.sizes[EVENTS]):
        e = signed(line.order[i])
        event = tree.events[e]
        tree.retime(e, line.times[NOW, e], chain.prior.clock(line.times[NOW, e]))
        tree.order[i + 1], tree.ranks[e] = e, i + 1
        event.lineages, lineages = lineages, lineages - event.merged + event.groups
    for v in range(1, tree.n + 1 if len(line.ages) > 2 else 0):
        tree.nodes[v].time = line.times[NOW, tree.nodes[v].event]
    return effort + 30 * tree.n


@inline
def _sort(chain: Chain, times: Floats) -> None:
    """Mergers keep their order, but may pass dates."""
    order = chain.timeline.order
    for i in range(1, chain.timeline.sizes[EVENTS] if len(chain.timeline.ages) > 2 else 0):
        e, j = order[i], i
        while j > 0 and times[order[j - 1]] > times[e]:
            order[j], j = order[j - 1], j - 1
        order[j] = e


@inner
def measure(chain: Chain, values: Floats, which: int) -> Measure:
    """The tables for these values must be installed. Fills in the gaps."""
    tree, prior, line = chain.tree, chain.prior, chain.timeline
    times, gaps = line.times[which], line.gaps[which]
    logs, log_mutations = 0.0, line.sizes[MUTATIONS] * values[THETA]
    by_clock, line.sizes[IMPOSSIBLE] = chain.parameters.epochs.unit >= 0, 0
    for i in range(line.sizes[EDGES]):
        foot = times[line.edges[i, 0]]
        length = times[line.edges[i, 1]] - foot
        if not length > 0.0:
            return Measure(-math.inf, 0.0, 1.0, 1.0, 0.0)
        if line.edges[i, 2]:
            length += line.edges[i, 3] * tree.tail[0]
            log_mutations += line.edges[i, 2] * math.log(length)
            line.sizes[IMPOSSIBLE] += foot > prior.levelled[0] and length < _INSTANT * foot
    _sort(chain, times)
    b = mergers = 0
    product = slope = 1.0
    exposure = hazard = speeds = log_slope = last = merger_clock = merger_time = gap = 0.0
    for i in range(line.sizes[EVENTS]):
        e = line.order[i]
        event, time = tree.events[e], times[e]
        clock = prior.clock(time)
        gap, last = gap + prior.totals[unsigned(b)] * (clock - last), clock
        exposure += line.slopes[e] * time
        if not (time < math.inf and (i == 0 or times[line.order[i - 1]] < time)):
            return Measure(-math.inf, 0.0, 1.0, 1.0, 0.0)  # two events must not share a time
        if event.merged:
            if prior.simultaneous:
                log_rate = prior.log_rate(tree, e, b, 0, 0)
                logs, least = logs + log_rate, math.log(FLOOR) - 3.0 * event.merged
                line.sizes[IMPOSSIBLE] += (
                    abs(log_rate + prior.log_choices(b, event.merged) - least) < 1e-6
                )
            elif event.merged == 2 and prior.log_pair(b) > _SURELY_POSSIBLE:
                logs += prior.log_pair(b)
            else:
                product *= prior.any_k(b, event.merged)
                logs -= prior.log_choices(b, event.merged)
                line.sizes[IMPOSSIBLE] += prior.any_k(b, event.merged) < 2.0 * FLOOR
            gaps[mergers], logs, gap = gap, logs - gap, 0.0
            slope *= prior.totals[unsigned(b)]
            wait = clock - merger_clock if by_clock else time - merger_time
            line.waits[which, mergers] = wait
            hazard += prior.totals[line.mergers[mergers, 1]] * wait
            speeds += prior.log_speed(time)
            mergers, merger_clock, merger_time = mergers + 1, clock, time
            if not (1e-80 < product < 1e80 and slope < 1e200):
                logs, log_slope = logs + math.log(product), log_slope + math.log(slope)
                product = slope = 1.0
        else:
            line.log_speeds[which, e] = prior.log_speed(time)
        b += event.groups - event.merged
    log_slope += math.log(slope) + speeds
    return Measure(logs + math.log(product) + speeds, log_mutations, exposure, hazard, log_slope)


@inner
def scale_times(chain: Chain, values: Floats) -> float:
    """Propose the times that keep the tree in mutations, or in years. Returns the log factor."""
    line = chain.timeline
    unit = TIMESCALE if len(line.ages) > 2 else THETA
    change = chain.parameters.values[unit] - values[unit]
    factor = math.exp(change)
    for i in range(line.sizes[EVENTS]):
        line.times[PROPOSED, line.order[i]] = factor * line.times[NOW, line.order[i]]
    return change


@inline
def log_density(chain: Chain, values: Floats, tree: Measure) -> float:
    """Of the genealogy, less its mutations' rates over θ. The values must be installed."""
    exposure = tree.exposure + chain.tree.tail[0] * chain.timeline.slopes[0]
    return tree.log_prior + tree.log_mutations - math.exp(values[THETA]) * exposure


@inline
def _centred(chain: Chain, now: Measure) -> float:
    """Shift θ and the timescale, propose the times, and return the log of the Jacobian."""
    line, parameters, hazard = chain.timeline, chain.parameters, 0.0
    for i in range(line.sizes[MERGERS]):
        hazard += chain.prior.totals[line.mergers[i, 1]] * line.waits[NOW, i]
    dated, tied = len(line.ages) > 2, parameters.log_clock < math.inf
    if hazard > 0.0 and parameters.is_free(TIMESCALE if dated and not tied else THETA):
        for i in (THETA, TIMESCALE):
            parameters.proposed[i] += math.log(hazard / now.hazard) * parameters.is_free(i)
        parameters.tie(parameters.proposed)
    return line.sizes[MERGERS] * scale_times(chain, parameters.proposed)


@inner
def _next_date(chain: Chain, place: int) -> tuple[int, float]:
    """The place in the order of the date after this one, and its proposed clock or infinity."""
    line = chain.timeline
    for later in range(place + 1, line.sizes[EVENTS] if len(line.ages) > 2 or place < 0 else 0):
        if line.order[later] < len(line.ages):
            return later, chain.prior.clock(line.times[PROPOSED, line.order[later]])
    return place, math.inf


@inline
def _noncentred(chain: Chain, now: Measure) -> None:
    """Propose the times. Then shift θ, unless they rest on it."""
    line, parameters, clock, exposure = chain.timeline, chain.parameters, 0.0, 0.0
    times, timescale = line.times[PROPOSED], math.exp(parameters.proposed[TIMESCALE])
    for e in range(1, len(line.ages)):
        times[e] = line.ages[e] / timescale
        exposure += line.slopes[e] * times[e]
    events, totals, lineages = chain.tree.events, chain.prior.totals, 0
    place, entry = _next_date(chain, -1)
    for i in range(line.sizes[MERGERS]):
        e, gap = line.mergers[i, 0], line.gaps[NOW, i]
        while entry < math.inf and gap >= totals[lineages] * (entry - clock):
            gap, clock = gap - totals[lineages] * (entry - clock), entry
            lineages += events[line.order[place]].groups
            place, entry = _next_date(chain, place)
        clock += gap / totals[lineages]
        times[e] = chain.prior.time_at(clock)
        lineages = max(lineages - events[e].merged + events[e].groups, 0)
        exposure += line.slopes[e] * times[e]
    resting = parameters.epochs.unit >= 0 or (
        len(line.ages) > 2 and parameters.log_clock < math.inf
    )
    if exposure > 0.0 and parameters.is_free(THETA) and not resting:
        parameters.proposed[THETA] -= math.log(exposure / now.exposure)
        parameters.tie(parameters.proposed)


@inline
def _trade_errors(chain: Chain) -> float:
    """Let errors make up what the leaves' edges have lost. Returns the log of the Jacobian."""
    line, parameters, lost = chain.timeline, chain.parameters, 0.0
    values, proposed, i = parameters.values, parameters.proposed, parameters.errors
    before, after = math.exp(values[THETA]), math.exp(proposed[THETA])
    for v in range(1, chain.tree.n + 1):
        node = chain.tree.nodes[v]
        low, high = node.event, chain.tree.nodes[node.parent].event
        lost += before * (line.times[NOW, high] - line.times[NOW, low])
        lost -= after * (line.times[PROPOSED, high] - line.times[PROPOSED, low])
    proposed[i] = math.log(max(math.exp(values[i]) + lost / chain.tree.n, 1.0))
    return values[i] - proposed[i]


@inline
def _note(chain: Chain, which: int, values: Floats) -> None:
    """Measure the tree under these values, which must be installed, and keep the figures."""
    tree, row = measure(chain, values, which), chain.timeline.measures[which]
    row[0], row[1], row[2], row[3], row[4] = tree
    row[_POSTERIOR] = chain.parameters.log_prior(values) + log_density(chain, values, tree)


@inline
def _noted(chain: Chain, which: int) -> Measure:
    row = chain.timeline.measures[which]
    return Measure(row[0], row[1], row[2], row[3], row[4])


@inline
def step_effort(chain: Chain) -> int:
    sizes = chain.timeline.sizes
    return (22 + 100 * chain.prior.simultaneous) * sizes[EVENTS] + 6 * sizes[EDGES] + 150


@inner
def prepare(chain: Chain) -> None:
    """Measure the gathered tree, for `attempt` to start from."""
    _note(chain, NOW, chain.parameters.values)


@inner
def attempt(chain: Chain, move: int, centred: bool) -> float:
    """Carry the tree to the ``proposed`` values, and return the log of the ratio of acceptance."""
    parameters, line = chain.parameters, chain.timeline
    proposed, now, ratio = parameters.proposed, _noted(chain, NOW), 0.0
    if not parameters.tabulated(proposed):
        return -math.inf
    chain.tally[move, EFFORT] += chain.install(proposed, line.sizes[WIDTH]) + step_effort(chain)
    if centred:
        ratio = _centred(chain, now)
    elif move == UP_DOWN:
        ratio = up_down.stretch(chain, line.sizes[EVENTS])
        chain.tally[move, EFFORT] += 15 * line.sizes[EVENTS]
    else:
        _noncentred(chain, now)
    trading = parameters.errors >= 0 and parameters.is_free(parameters.errors)
    if move == NONCENTRED_SIZES and trading and uniform(chain.stream) < 0.5:
        ratio = _trade_errors(chain)
    if parameters.errors >= 0 or parameters.epochs.unit >= 0:  # these follow θ
        chain.install(proposed, line.sizes[WIDTH])
    _note(chain, PROPOSED, proposed)
    ratio += line.measures[PROPOSED, _POSTERIOR] - line.measures[NOW, _POSTERIOR]
    if centred or move == UP_DOWN:
        return ratio
    return ratio + now.log_slope - _noted(chain, PROPOSED).log_slope


@inner
def rescale(chain: Chain) -> None:
    """Make all of a sweep's moves of these parameters, in random order."""
    centred, resizings = chain.draw_number(CENTRED), chain.draw_number(NONCENTRED_SIZES)
    left, steps = centred + resizings + chain.draw_number(NONCENTRED), chain.draw_number(SIZES)
    last = chain.draw_number(UP_DOWN)  # these reorder the mergers, which the others rely on
    if left + steps + last == 0:
        return
    gather(chain)
    if steps:
        epochs.resize(chain, steps)
        chain.install(chain.parameters.values, chain.timeline.sizes[WIDTH])
    prepare(chain)
    for _ in range(left + last):
        move = UP_DOWN
        if left:
            drawn = below(chain.stream, left)
            move = CENTRED if drawn < centred else NONCENTRED
            move = NONCENTRED_SIZES if drawn >= left - resizings else move
            left, centred = left - 1, centred - (move == CENTRED)
        if move == NONCENTRED_SIZES:
            resizings -= 1
            epochs.propose(chain)
        elif move == UP_DOWN:
            up_down.propose(chain)
        else:
            propose(chain, move)
        ratio = attempt(chain, move, move == CENTRED)
        if chain.accepts(ratio):
            keep(chain)
            chain.tally[move, ACCEPTED] += 1
        if move != NONCENTRED_SIZES:
            adapt(chain, move, ratio)
    chain.tally[-1, EFFORT] += scatter(chain) + step_effort(chain)


@inner
def keep(chain: Chain) -> None:
    """Accept the last `attempt`."""
    line, parameters = chain.timeline, chain.parameters
    for i in range(line.measures.shape[1]):
        line.measures[NOW, i] = line.measures[PROPOSED, i]
    for i in range(len(parameters.values)):
        parameters.values[i] = parameters.proposed[i]
    for i in range(line.times.shape[1]):
        line.times[NOW, i], line.gaps[NOW, i] = line.times[PROPOSED, i], line.gaps[PROPOSED, i]
        line.waits[NOW, i] = line.waits[PROPOSED, i]
    for i in range(line.log_speeds.shape[1]):
        line.log_speeds[NOW, i] = line.log_speeds[PROPOSED, i]
