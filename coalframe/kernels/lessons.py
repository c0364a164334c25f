"""Records how far the tree guide's outlook is from satisfying the recursion."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from coalframe.arrays import Array, Floats, Ints
from coalframe.kernels.jit import inline, inner, kernel
from coalframe.kernels.parsimony import copy_nodes
from coalframe.kernels.particles import Particles
from coalframe.kernels.random import uniform
from coalframe.kernels.reference import by_reference
from coalframe.kernels.rows import step_all_down


class Lessons(NamedTuple):
    """A lesson is a configuration, in place 0, and a stratified draw of its parents.

    If the outlook were exact, the parents' exp(log_ratios) would be expected to sum to 1.
    """

    features: Array  # [lesson, place, feature]
    levels: Ints  # [lesson, place]
    log_ratios: Floats  # [lesson, place]: weight × the parent's outlook, over that of place 0
    exposures: Array  # [lesson, place, tilt, covariate]
    log_totals: Floats  # [lesson]: the proposal's total mass over the exit rate, which should be 1
    spare: Ints  # scratch: [2, node, field]

    @inline
    def _note(self, stepper: Any, lesson: int, place: int, nodes: Ints, n: int) -> float:
        guide = stepper.guide
        outlook = guide.outlook(stepper.pool, nodes, n)
        self.levels[lesson, place] = n
        for f in range(self.features.shape[2]):
            self.features[lesson, place, f] = guide.correction.features[f]
        return outlook

    @inner
    def step(self, stepper: Any, room: Ints, size: int, n: int, lesson: int) -> tuple[int, int]:
        """Fill in a lesson, and move to a parent in proportion to its ratio."""
        nodes, draws = room[:size], self.levels.shape[1] - 1
        here = self._note(stepper, lesson, 0, nodes, n)
        spacing, offset = stepper.weigh(nodes, n) / draws, uniform(stepper.stream)
        scale, total, kept = spacing / stepper.exit_rate(nodes, n), 0.0, (size, 0)
        self.log_totals[lesson] = math.log(scale * draws)
        for place in range(1, draws + 1):
            event = stepper.locate(nodes, n, (offset + place - 1) * spacing, spacing)
            self.log_ratios[lesson, place], self.levels[lesson, place] = -math.inf, 1
            if event.gain > 0.0 and stepper.running():
                parent, exposure = self.spare[0], self.exposures[lesson, place]
                exposure[:] = 0.0
                stepper.guide.exposure(nodes, n, event.owner, stepper.mergers.lost, exposure)
                copy_nodes(room, parent, size)
                grown, level = stepper.undo(parent, size, n, event)
                if not stepper.running():
                    return kept
                there = self._note(stepper, lesson, place, parent[:grown], level)
                self.log_ratios[lesson, place] = math.log(event.gain * scale) + there - here
                ratio = math.exp(min(self.log_ratios[lesson, place], 300.0)) + 1e-300
                total += ratio
                if uniform(stepper.stream) * total < ratio:
                    kept = grown, level
                    copy_nodes(parent, self.spare[1], grown)
        copy_nodes(self.spare[1], room, kept[0])
        return kept


@kernel
def take_lessons(
    engine: Any, population: Particles, book: Lessons, loaded: int, level: int, plenty: int
) -> int:
    """Follow histories down from the sample, and return the number of lessons recorded.

    Above ``plenty`` lineages, where a step changes little, only some are kept.
    """
    stepper, particles, lessons = by_reference(engine), by_reference(population), by_reference(book)
    stepper.pool.load(loaded)
    first, taken = particles.nodes[0], 0
    size = stepper.guide.plant(stepper.pool, first, particles.sizes[0], level, stepper.stream)
    for p in range(len(particles.sizes)):
        particles.sizes[p] = size
        copy_nodes(first, particles.nodes[p], size)
    for n in range(level, 1, -1):
        stepper.mergers.prepare(stepper.pool, n)
        for p in range(len(particles.sizes)):
            while particles.levels[p] == n:
                if taken == len(lessons.levels) or not stepper.running():
                    return taken
                particles.sizes[p], particles.levels[p] = lessons.step(
                    stepper, particles.nodes[p], particles.sizes[p], n, taken
                )
                taken += uniform(stepper.stream) * n < plenty
        step_all_down(stepper.mergers.rows, stepper.mergers.tops, n)
    return taken
