"""Moves a population of genealogies on by one stage: Markov moves, then a change of target."""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import kernel
from coalframe.compiling.reference import by_reference
from coalframe.core.arrays import Floats, Ints
from coalframe.genealogies.particle.grafting import EFFORT
from coalframe.genealogies.particle.moves import Chain

STAY, COOL, TIGHTEN, FINISH, VET, BRIDGE = -1, -2, -3, -4, -5, -6


class Stage(NamedTuple):
    """The moves are made for the target before it."""

    leaves: int
    heat: float
    extension: float
    moves: int
    action: int  # the type of leaf to add, or one of those above
    value: float  # the new heat for COOL, the new power for BRIDGE, or else the new extension
    power: float = 0.0  # of the correction from the stand-in model to the true one


@kernel
def run_stage(
    worker: Chain, stage: Stage, source: Ints, ancestors: Ints, target: Ints, gains: Floats
) -> None:
    """Row i of ``target`` descends from ``source[ancestors[i]]``, and its log weight gains."""
    chain = by_reference(worker)
    whole, chain.grafter.heat[0] = chain.grafter.tree.whole, stage.heat
    for i in range(len(target)):
        if chain.stop[0]:
            return
        before, after = source[ancestors[i]], target[i]
        for j in range(len(whole)):
            whole[j] = before[j]
        chain.grafter.tree.extension[0] = stage.extension
        if stage.power > 0.0 and stage.moves:
            chain.mix_bridged(stage.leaves, stage.moves, stage.power)
        else:
            chain.mix(stage.leaves, stage.moves)
        if stage.action == STAY:
            gains[i] = 0.0
        elif stage.action == COOL:
            gains[i] = chain.mutations() * math.log(stage.value / stage.heat)
        elif stage.action == TIGHTEN:
            gains[i] = chain.tighten(stage.value)
        elif stage.action == FINISH:
            gains[i] = chain.correct()
        elif stage.action == BRIDGE:
            gains[i] = (stage.value - stage.power) * chain.correct()
        elif stage.action == VET:
            gains[i] = -math.inf if chain.recurs() else 0.0
        else:
            gains[i] = chain.add_leaf(stage.action, stage.value)
        for j in range(len(whole)):
            after[j] = whole[j]
        chain.grafter.tally[EFFORT] += 200 + len(whole)
