"""Importance sampling: independent histories, moved down together a level at a time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from coalframe.coalescents.rows import step_all_down
from coalframe.compiling.jit import inline, kernel
from coalframe.compiling.random import uniform
from coalframe.compiling.reference import by_reference
from coalframe.core.arrays import Floats, Ints
from coalframe.estimators.stepping.events import Stepper
from coalframe.estimators.stepping.pool import COUNT, EXHAUSTED, STATUS, Pool

MAX_MUTATIONS = 20_000_000  # of one history, in a row
SURVIVAL = 0.25  # at roulette


class Particles(NamedTuple):
    nodes: Ints  # [particle, node, field]
    sizes: Ints  # [particle]: its number of nodes
    levels: Ints
    log_weights: Floats  # without the root's

    @inline
    def step(self, stepper: Stepper, p: int, n: int) -> None:
        room = self.nodes[p]
        nodes = room[: self.sizes[p]]
        total = stepper.weigh(nodes, n)
        if total > 0.0:
            event = stepper.locate(nodes, n, uniform(stepper.stream) * total, total)
            if event.gain > 0.0:
                self.log_weights[p] += math.log(event.gain * total / stepper.exit_rate(nodes, n))
                self.sizes[p], self.levels[p] = stepper.undo(room, len(nodes), n, event)
                return
        # No event leads to this configuration, so its probability is 0.
        self.end(p)

    @inline
    def end(self, p: int) -> None:
        self.log_weights[p], self.levels[p] = -math.inf, 0


@kernel
def advance(
    engine: Stepper, population: Particles, loaded: int, level: int, until: int, window: float
) -> None:
    """Move every particle until it has at most ``until`` lineages. The rows are at ``level``.

    One that loses ``window`` log units without merging plays roulette, unless it is the first.
    """
    stepper, particles = by_reference(engine), by_reference(population)
    stepper.pool.load(loaded)
    for n in range(level, until, -1):
        stepper.mergers.prepare(stepper.pool, n)
        for p in range(len(particles.levels)):
            steps, floor = 0, particles.log_weights[p] - window
            while particles.levels[p] == n:
                if p > 0 and particles.log_weights[p] < floor:
                    if uniform(stepper.stream) >= SURVIVAL:
                        particles.end(p)
                        break
                    particles.log_weights[p] -= math.log(SURVIVAL)
                    floor = particles.log_weights[p] - window
                particles.step(stepper, p, n)
                steps += 1
                if steps > MAX_MUTATIONS:
                    stepper.pool.tally[STATUS] = EXHAUSTED
                if not stepper.running():
                    return
        step_all_down(stepper.mergers.rows, stepper.mergers.tops, n)


@kernel
def look_ahead(scout: Any, haplotypes: Pool, particles: Particles, room: Ints, out: Floats) -> None:
    """A product of a guide's conditionals for each particle's ordered configuration.

    Lineages leave in one fixed order, which keeps the classes in proportion. The last one's
    probability is left out. ``room`` is scratch.
    """
    guide, pool = by_reference(scout), by_reference(haplotypes)
    for p in range(len(out)):
        start, left = particles.nodes[p], room[: particles.sizes[p]]
        for h in range(len(left)):
            for field in range(left.shape[1]):
                left[h, field] = start[h, field]
        guide.survey(pool, left, particles.levels[p])
        out[p] = 0.0
        for n in range(particles.levels[p], 1, -1):
            h, fullest = 0, 0.0
            for g in range(len(left)):
                share = (left[g, COUNT] - 0.5) / start[g, COUNT]
                if share > fullest:
                    h, fullest = g, share
            sigma = guide.odds(pool, left, n, h, 1)[0]
            left[h, COUNT] -= 1
            out[p] += math.log(max(left[h, COUNT], 1) / ((n - 1) * sigma))
