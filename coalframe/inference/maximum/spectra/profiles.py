"""The ends of a spectrum's profile intervals, with the likelihood ratio deflated for linkage."""

from __future__ import annotations

import math

import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.inference.maximum.spectra.scoring import Landscape, Position

_MOST_TRIES = 30
_CLOSE = 0.01  # of the root of the statistic at an end, relative to that of its threshold
_SLACK = 0.005  # of the fall at an end, which a climb may leave


class HigherPeak(Exception):
    """A profile has passed the supposed maximum."""

    def __init__(self, position: Position) -> None:
        self.position = position


def interval(landscape: Landscape, top: Position, index: int, drop: float) -> list[Position]:
    """The lower and the upper end along one axis, each with the other parameters at their best."""
    slopes = landscape.slopes(top, list(range(len(top.point))))
    space, linkage = landscape.space, landscape.problem.linkage
    # To first order, the others follow the one that moves, unless they are at a bound.
    inside = (top.point > space.low + 1e-7) & (top.point < space.high - 1e-7)
    inside[index] = False
    direction = np.eye(len(top.point))[index]
    direction[inside] = -np.linalg.lstsq(slopes[:, inside], slopes[:, index], rcond=1e-6)[0]
    change = slopes @ direction
    inflation = linkage.inflation(change / np.sqrt(top.means.values))
    threshold = linkage.threshold(drop)
    reach = math.sqrt(threshold * inflation / max(change @ change, 1e-300))
    first = direction * min(reach, 1 / np.abs(direction).max())
    enough = _SLACK * threshold * inflation / 2
    return [_end(landscape, top, index, side * first, threshold, enough) for side in (-1, 1)]


def _end(
    landscape: Landscape,
    top: Position,
    index: int,
    move: np.ndarray,
    threshold: float,
    enough: float,
) -> Position:
    """Find where the root of the statistic meets that of the threshold; it is nearly linear."""
    edge = (landscape.space.high if move[index] > 0 else landscape.space.low)[index]
    farthest, target = abs(edge - top.point[index]), math.sqrt(threshold)
    if farthest < 1e-7:
        return top
    within, last = (0.0, 0.0), top  # a distance with its root, and the position there
    beyond: tuple[float, float] | None = None
    distance = min(abs(move[index]), farthest)
    for attempt in range(_MOST_TRIES):
        try:
            here = landscape.at(top.point + move * distance / abs(move[index]), last)
            here = landscape.climb(here, [index], enough)
        except (
            CoalframeError
        ):  # a component refuses such values, so the interval stops short of them
            here, root = last, 2 * target
        else:
            if landscape.rise(here, top) > 10 * enough:
                raise HigherPeak(here)
            statistic = landscape.problem.linkage.statistic(top.means.values, here.means.values)
            root = math.sqrt(max(statistic, 0))
        if abs(root - target) < _CLOSE * target or (root < target and distance >= farthest):
            return here
        if root < target:
            within, last, move = (distance, root), here, here.point - top.point
        else:
            beyond = distance, root
        if beyond is None:
            distance = min(distance * min(target / max(root, 1e-9), 3), farthest)
        elif beyond[0] - within[0] < 1e-3 * beyond[0]:
            return here
        else:
            share = (target - within[1]) / (beyond[1] - within[1]) if attempt % 4 < 3 else 0.5
            distance = within[0] + share * (beyond[0] - within[0])
    return here._replace(settled=False)
