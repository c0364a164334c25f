"""The likelihood of α against growth, from a fit's own points and with no new chain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coalframe.core.algebra import one_thread
from coalframe.core.arrays import Floats
from coalframe.inference.fit.result import Fit, interval_drop
from coalframe.inference.maximum.search import surrogate_peaks
from coalframe.inference.space import Space

_STEPS = 41
_VAGUE = 0.5  # log units: the error past which the smoothed value is not shown
_BLOCK = 256  # points whose errors are found at once


class Landscape(NamedTuple):
    """``falls[x, y]`` are log units below the maximum, with every other parameter at its best.

    They are masked where the chains did not go.
    """

    x: Floats
    y: Floats
    falls: np.ma.MaskedArray


@one_thread()
def landscape(fit: Fit, across: str, up: str) -> Landscape:
    space, names = Space(fit.searched), list(fit.searched)
    peaks = surrogate_peaks(fit.evaluations, space, interval_drop(fit.level))
    visited, axes = peaks.surrogate.points, [names.index(across), names.index(up)]
    peaks.low = np.minimum(peaks.low, visited.min(axis=0))
    peaks.high = np.maximum(peaks.high, visited.max(axis=0))
    lines = [np.linspace(visited[:, i].min(), visited[:, i].max(), _STEPS) for i in axes]
    places = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 2)
    points, heights = peaks.profile(axes, places)
    errors = np.concatenate(
        [
            peaks.surrogate.gap_errors(block, np.repeat(peaks.summit[None], len(block), axis=0))
            for block in np.split(points, range(_BLOCK, len(points), _BLOCK))
        ]
    )
    falls = np.ma.masked_where(errors > _VAGUE, np.maximum(peaks.height - heights, 0))
    x, y = (fit.searched[name].value(line) for name, line in zip((across, up), lines, strict=True))
    return Landscape(x, y, falls.reshape(_STEPS, _STEPS))
