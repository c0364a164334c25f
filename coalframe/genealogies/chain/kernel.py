"""Runs a chain: sweeps of all the moves, and a record after every few."""

from __future__ import annotations

import math
from typing import Any

from coalframe.compiling.jit import inline, inner, kernel
from coalframe.compiling.reference import by_reference
from coalframe.compiling.reference import in_rows as in_rows  # for the callers of `run_chain`
from coalframe.core.arrays import Floats
from coalframe.genealogies.chain.moves import dates, reroot, rescale, split, spr, times
from coalframe.genealogies.chain.moves.shared import member, move_shared
from coalframe.genealogies.chain.state.chain import (
    DATE,
    DISPLACEMENT,
    EFFORT,
    EXCHANGE,
    NOW,
    PROPOSED,
    REGROUP,
    REROOT,
    SCALING,
    SPLIT,
    SPR,
    Chain,
)
from coalframe.genealogies.chain.state.parameters import MUTATION, THETA
from coalframe.genealogies.chain.state.sites import FULL

#: A record holds these, and then the parameters. The density leaves out the mutations' rates.
STATISTICS = ("root_age", "length", "mergers", "mutations", "log_density", "impossible")
_STATISTICS = len(STATISTICS)
_REPEATS = 4  # sweeps of one of several samples in a row, while it is in the processor's cache
GO_ON, LOADED, BARE = range(3)  # whether the arrays have just been filled, and with mutations


@kernel
def run_chain(
    first: Chain,
    rows: Any,
    start: int,
    thinning: int,
    records: Floats,
    points: Floats,
    densities: Floats,
) -> None:
    """Fill each of the ``records[draw, sample]`` after ``thinning`` sweeps.

    The samples' chains are `in_rows`. ``densities[draw, sample, point]`` is the log density of the
    genealogy, in expected mutations or in years, under each of the ``points[sample]`` in place of
    the parameters that are fixed.
    """
    leader = by_reference(first)
    for sample in range(len(rows) if start != GO_ON else 0):
        begin(member(leader, rows, sample), start == BARE)
    for draw in range(len(records)):
        for _ in range(thinning):
            for sample in range(len(rows)):
                chain = member(leader, rows, sample)
                for repeat in range(_REPEATS if len(rows) > 1 else 1):
                    if chain.stop[0] or chain.sites.tally[FULL]:
                        return
                    move_genealogy(chain)
                    if repeat % 2 == 0:  # a sample's own parameters mix sooner than the shared
                        rescale.rescale(chain)
                if chain.sites.tally[FULL]:
                    return
            if len(rows) > 1:
                move_shared(leader, rows)
        for sample in range(len(rows)):
            chain = member(leader, rows, sample)
            _record(chain, records[draw, sample], points[sample], densities[draw, sample])


@inline
def begin(chain: Chain, bare: bool) -> None:
    """Work out all that follows from arrays that have just been filled."""
    chain.install_mutation(chain.parameters.values)
    chain.install(chain.parameters.values, 2)
    if chain.sites.tally[FULL]:
        return
    chain.sites.paint(chain.tree, chain.nodes[0])
    chain.sites.settle_all(chain.tree, chain.nodes[0])
    rescale.gather(chain)
    rescale.scatter(chain)
    chain.recurrence.begin(chain, bare)


@inline
def move_genealogy(chain: Chain) -> None:
    """One sweep. How many of each move are made depends on nothing that the move changes."""
    if chain.tuning.rates[SPR] or chain.tuning.rates[EXCHANGE]:
        spr.regraft_in_regions(chain)
    for _ in range(chain.draw_number(DISPLACEMENT)):
        times.displace(chain)
    for _ in range(chain.draw_number(DATE) if len(chain.timeline.uncertain) else 0):
        dates.redate(chain)
    for _ in range(chain.draw_number(REGROUP) if chain.prior.simultaneous else 0):
        times.regroup(chain)
    scalings, reroots = chain.draw_number(SCALING), chain.draw_number(REROOT)
    for i in range(max(scalings, reroots)):
        if i < scalings:
            times.scale_interval(chain)
        if i < reroots:
            reroot.reroot(chain)
    for _ in range(chain.draw_number(SPLIT) if chain.tuning.joining else 0):
        split.split_or_dissolve(chain)
    chain.recurrence.sweep(chain)


@inner
def _record(chain: Chain, record: Floats, points: Floats, densities: Floats) -> None:
    tree, line, values = chain.tree, chain.timeline, chain.parameters.values
    rescale.gather(chain)
    now, length, last = rescale.measure(chain, values, NOW), 0.0, 0.0
    for i in range(line.sizes[rescale.EVENTS]):
        event = tree.events[line.order[i]]
        length, last = length + event.lineages * (event.time - last), event.time
    record[0], record[1], record[2] = last, length, line.sizes[rescale.MERGERS]
    record[3], record[4] = line.sizes[rescale.MUTATIONS], rescale.log_density(chain, values, now)
    record[5], effort = line.sizes[rescale.IMPOSSIBLE], 60 * tree.n
    for i in range(len(values)):
        record[_STATISTICS + i] = values[i]
    tag, theta, errors, chance, point = -1, 0.0, 0.0, 0.0, chain.parameters.proposed
    for j in range(len(points)):
        for i in range(len(values)):
            point[i] = values[i] if chain.parameters.has_range(i) else points[j, i]
        effort += chain.install(point, line.sizes[rescale.WIDTH]) + 30 * tree.n
        chain.install_mutation(point)
        change = rescale.scale_times(chain, point)
        moved = rescale.measure(chain, point, PROPOSED)
        scaled = math.exp(point[THETA] + change)  # θ for the tree's present times
        same = tag == chain.installed[MUTATION] and abs(scaled - theta) <= 1e-12 * theta
        if not (same and errors == chain.parameters.mean_errors(point)):
            tag, theta, errors = (
                chain.installed[MUTATION],
                scaled,
                chain.parameters.mean_errors(point),
            )
            tree.tail[0] = errors / theta
            exposure = now.exposure + tree.tail[0] * line.slopes[0]
            chance = chain.recurrence.log_chance(chain, theta, exposure)
            effort += 0 if chain.sites.once else 20 * tree.n + 40 * line.sizes[rescale.MUTATIONS]
        density = moved.log_prior + moved.log_mutations + line.sizes[rescale.MERGERS] * change
        densities[j] = -math.inf if line.sizes[rescale.IMPOSSIBLE] else density + chance
    chain.install_mutation(values)
    chain.tally[-1, EFFORT] += effort + chain.install(values, line.sizes[rescale.WIDTH])
