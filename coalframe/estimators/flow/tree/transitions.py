"""Records how far the tree guide's look-ahead is from satisfying the recursion."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from coalframe.coalescents.rows import step_all_down
from coalframe.compiling.jit import inline, inner, kernel
from coalframe.compiling.random import uniform
from coalframe.compiling.reference import by_reference
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.estimators.flow.tree.parsimony import copy_nodes
from coalframe.estimators.importance.kernel import Particles


class Transitions(NamedTuple):
    """A transition is a configuration, in place 0, and a stratified draw of its parents.

    If the look-ahead were exact, the parents' exp(log_ratios) would be expected to sum to 1.
    """

    features: Array  # [transition, place, feature]
    levels: Ints  # [transition, place]
    log_ratios: (
        Floats  # [transition, place]: weight × the parent's look-ahead, over that of place 0
    )
    exposures: Array  # [transition, place, tilt, covariate]
    log_totals: (
        Floats  # [transition]: the proposal's total mass over the exit rate, which should be 1
    )
    spare: Ints  # scratch: [2, node, field]

    @inline
    def _note(self, stepper: Any, transition: int, place: int, nodes: Ints, n: int) -> float:
        guide = stepper.guide
        lookahead = guide.lookahead(stepper.pool, nodes, n)
        self.levels[transition, place] = n
        for f in range(self.features.shape[2]):
            self.features[transition, place, f] = guide.correction.features[f]
        return lookahead

    @inner
    def step(self, stepper: Any, room: Ints, size: int, n: int, transition: int) -> tuple[int, int]:
        """Fill in a transition, and move to a parent in proportion to its ratio."""
        nodes, draws = room[:size], self.levels.shape[1] - 1
        here = self._note(stepper, transition, 0, nodes, n)
        spacing, offset = stepper.weigh(nodes, n) / draws, uniform(stepper.stream)
        scale, total, kept = spacing / stepper.exit_rate(nodes, n), 0.0, (size, 0)
        self.log_totals[transition] = math.log(scale * draws)
        for place in range(1, draws + 1):
            event = stepper.locate(nodes, n, (offset + place - 1) * spacing, spacing)
            self.log_ratios[transition, place], self.levels[transition, place] = -math.inf, 1
            if event.gain > 0.0 and stepper.running():
                parent, exposure = self.spare[0], self.exposures[transition, place]
                exposure[:] = 0.0
                stepper.guide.exposure(nodes, n, event.owner, stepper.mergers.lost, exposure)
                copy_nodes(room, parent, size)
                grown, level = stepper.undo(parent, size, n, event)
                if not stepper.running():
                    return kept
                there = self._note(stepper, transition, place, parent[:grown], level)
                self.log_ratios[transition, place] = math.log(event.gain * scale) + there - here
                ratio = math.exp(min(self.log_ratios[transition, place], 300.0)) + 1e-300
                total += ratio
                if uniform(stepper.stream) * total < ratio:
                    kept = grown, level
                    copy_nodes(parent, self.spare[1], grown)
        copy_nodes(self.spare[1], room, kept[0])
        return kept


@kernel
def record_transitions(
    engine: Any, population: Particles, batch: Transitions, loaded: int, level: int, plenty: int
) -> int:
    """Follow histories down from the sample, and return the number of transitions recorded.

    Above ``plenty`` lineages, where a step changes little, only some are kept.
    """
    stepper, particles, transitions = (
        by_reference(engine),
        by_reference(population),
        by_reference(batch),
    )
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
                if taken == len(transitions.levels) or not stepper.running():
                    return taken
                particles.sizes[p], particles.levels[p] = transitions.step(
                    stepper, particles.nodes[p], particles.sizes[p], n, taken
                )
                taken += uniform(stepper.stream) * n < plenty
        step_all_down(stepper.mergers.rows, stepper.mergers.tops, n)
    return taken
