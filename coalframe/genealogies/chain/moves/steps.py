"""Random steps in the parameters, whose shape the warm-up learns."""

from __future__ import annotations

import math

from coalframe.compiling.jit import inner
from coalframe.compiling.random import normal, uniform
from coalframe.genealogies.chain.state.chain import Chain

_WANTED = 0.35  # the share of proposals to accept: near the best for one to four parameters


@inner
def propose(chain: Chain, move: int) -> None:
    """Leave a symmetric step from the values in ``proposed``, and its normals in ``weights``.

    Its length varies, since the best one differs from place to place.
    """
    parameters, steps, normals = chain.parameters, chain.tuning.steps[move], chain.weights
    scale = math.exp(1.5 * uniform(chain.stream) - 0.75)
    for j in range(len(steps)):
        normals[j] = scale * normal(chain.stream) if steps[j, j] != 0.0 else 0.0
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
