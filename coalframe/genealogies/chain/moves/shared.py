"""Moves the parameters that several samples share.

The first sample's chain, the *leader*, proposes a step. Every sample carries its own genealogy
along, as it would for a parameter of its own, and the product of their ratios decides for all.
"""

from __future__ import annotations

import math
from typing import Any

from coalframe.compiling.jit import inline, inner
from coalframe.compiling.random import uniform
from coalframe.compiling.reference import in_row
from coalframe.genealogies.chain.moves import epochs, rescale
from coalframe.genealogies.chain.moves.steps import adapt, propose
from coalframe.genealogies.chain.state.chain import (
    ACCEPTED,
    EFFORT,
    SHARED_CENTRED,
    SHARED_MATRIX,
    SHARED_SIZES,
    Chain,
)


@inline
def member(leader: Chain, rows: Any, sample: int) -> Chain:
    """The chain of one sample."""
    return in_row(leader, rows, sample) if sample else leader


@inline
def _swap_roles(leader: Chain) -> None:
    """Make the shared parameters the free ones, or undo that."""
    parameters = leader.parameters
    for i in range(len(parameters.free)):
        parameters.free[i] = parameters.has_range(i) and not parameters.free[i]


@inner
def _propose(leader: Chain, rows: Any, move: int) -> None:
    """Leave one step of the shared parameters in every sample's ``proposed``."""
    if move == SHARED_SIZES:
        _swap_roles(leader)
        epochs.propose(leader)
        _swap_roles(leader)
    else:
        propose(leader, move)
    for sample in range(1, len(rows)):
        own = member(leader, rows, sample).parameters
        for i in range(len(own.values)):
            is_shared = own.has_range(i) and not own.is_free(i)
            own.proposed[i] = leader.parameters.proposed[i] if is_shared else own.values[i]
        own.tie(own.proposed)


@inner
def _step(leader: Chain, rows: Any, move: int) -> None:
    _propose(leader, rows, move)
    ratio = 0.0
    centred = move == SHARED_CENTRED or (move == SHARED_SIZES and uniform(leader.stream) < 0.5)
    for sample in range(len(rows)):
        chain = member(leader, rows, sample)
        if ratio > -math.inf and move == SHARED_MATRIX:
            ratio += chain.recurrence.attempt_matrix(chain)
        elif ratio > -math.inf:
            ratio += rescale.attempt(chain, move, centred)
    if leader.accepts(ratio):
        leader.tally[move, ACCEPTED] += 1
        for sample in range(len(rows)):
            chain = member(leader, rows, sample)
            if move != SHARED_MATRIX:
                rescale.keep(chain)
            for i in range(len(chain.parameters.values)):
                chain.parameters.values[i] = chain.parameters.proposed[i]
    if move != SHARED_SIZES:
        adapt(leader, move, ratio)


@inner
def move_shared(leader: Chain, rows: Any) -> None:
    """Make all of a sweep's moves of the shared parameters."""
    for sample in range(len(rows)):
        rescale.gather(member(leader, rows, sample))
        rescale.prepare(member(leader, rows, sample))
    for move in range(SHARED_CENTRED, SHARED_MATRIX):
        for _ in range(leader.draw_number(move)):
            _step(leader, rows, move)
    for sample in range(len(rows)):
        chain = member(leader, rows, sample)
        chain.tally[-1, EFFORT] += rescale.scatter(chain) + rescale.step_effort(chain)
    number = leader.draw_number(SHARED_MATRIX)
    for _ in range(number):
        _step(leader, rows, SHARED_MATRIX)
    for sample in range(len(rows) if number else 0):
        chain = member(leader, rows, sample)
        chain.recurrence.settle_matrix(chain, number)
