"""Random steps in the parameters, whose shape the warm-up learns."""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner
from coalframe.compiling.random import below, normal, uniform
from coalframe.genealogies.chain.state.chain import Chain
from coalframe.genealogies.chain.state.parameters import COALESCENT

_WANTED = 0.35  # the share of proposals to accept: near the best for one to four parameters
_LEAPS, _LONGEST = 0.1, 2.5  # the share of steps that are lengthened, and the most log factor


@inline
def leap(chain: Chain) -> float:
    """A factor on a step's length. It is mostly 1, but at times enough to reach another mode."""
    return math.exp(_LONGEST * uniform(chain.stream)) if uniform(chain.stream) < _LEAPS else 1.0


@inner
def propose(chain: Chain, move: int) -> None:
    """Leave a symmetric step from the values in ``proposed``, and its normals in ``weights``.

    Its length varies, since the best one differs from place to place. The coalescent's parameters
    mix worst, so half of the steps go in the direction that changes one of them most.
    """
    parameters, steps, normals = chain.parameters, chain.tuning.steps[move], chain.weights
    stream, leading, count, square = chain.stream, -1, 0, 0.0
    scale = math.exp(1.5 * uniform(stream) - 0.75) * leap(chain)
    for j in range(len(steps)):
        normals[j] = scale * normal(stream) if steps[j, j] != 0.0 else 0.0
        square += normals[j] * normals[j]
        if steps[j, j] != 0.0 and parameters.blocks[j] == COALESCENT:
            count += 1
            leading = j if below(stream, count) == 0 else leading
    if count and uniform(stream) < 0.5:
        row = 0.0
        for j in range(len(steps)):
            row += steps[leading, j] * steps[leading, j]
        scale = math.copysign(math.sqrt(square / row), normals[leading])
        for j in range(len(steps)):
            normals[j] = scale * steps[leading, j]
    for i in range(len(steps)):
        parameters.proposed[i] = parameters.values[i]
        for j in range(len(steps)):
            parameters.proposed[i] += steps[i, j] * normals[j]
    parameters.tie(parameters.proposed)


@inner
def adapt(chain: Chain, move: int, log_ratio: float) -> None:
    """Lengthen or shorten the steps in the direction just tried (Vihola 2012)."""
    adapted, steps, normals = chain.tuning.adapted, chain.tuning.steps[move], chain.weights
    if adapted[move] < 0.0:
        return
    adapted[move] += 1.0
    chance, square = math.exp(min(log_ratio, 0.0)) if log_ratio > -50.0 else 0.0, 1e-300
    gain = min(0.8, 4.0 * adapted[move] ** -0.6) * (chance - _WANTED)
    for j in range(len(steps)):
        square += normals[j] * normals[j]
    for i in range(len(steps)):
        step = 0.0
        for j in range(len(steps)):
            step += steps[i, j] * normals[j]
        for j in range(len(steps)):
            steps[i, j] += gain * step * normals[j] / square
