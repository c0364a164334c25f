"""The arrays that a demography hands over."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError

_MOST = 500.0  # of an exponent
_KNOTS = 255
_GRID = np.r_[0, np.geomspace(1e-8, 1e6, 2000)]


def _floats(values: Any) -> Floats:
    return np.array(values, dtype=float, ndmin=1)


@attrs.frozen(eq=False, slots=False)
class Pieces:
    """From ``starts[i]`` on, the speed is exp(log_speeds[i] + growths[i] × (t - starts[i])).

    Parameters
    ----------
    starts
        When each piece begins, in coalescent units before the latest sample, rising from 0.
    log_speeds
        The natural log of today's size over the size at each start.
    growths
        Each piece's rate of growth towards the present, per coalescent unit. The last piece goes on
        for ever, so its rate must not be negative.
    """

    starts: Floats = attrs.field(converter=_floats)
    log_speeds: Floats = attrs.field(converter=_floats)
    growths: Floats = attrs.field(converter=_floats)

    def __attrs_post_init__(self) -> None:
        starts, rest = self.starts, (self.log_speeds, self.growths)
        if not all(a.shape == (len(starts),) and np.isfinite(a).all() for a in (starts, *rest)):
            raise CoalframeError("each piece of a demography needs three finite numbers")
        if not (len(starts) and starts[0] == 0 and (starts[1:] > starts[:-1]).all()):
            raise CoalframeError(f"the pieces must start at 0, and then ever later; got {starts}")
        if self.growths[-1] < 0:
            raise CoalframeError("the speed fades for ever, so the lineages may never merge")

    @classmethod
    def through(cls, speed: Callable[[Floats], Floats]) -> Pieces:
        """Pieces that follow a smooth speed, placed most densely where its log bends most.

        They end where the mergers of any sample are long over.
        """
        with np.errstate(all="ignore"):
            speeds = np.broadcast_to(np.asarray(speed(_GRID), dtype=float), _GRID.shape)
            last = min(int(np.searchsorted(np.cumsum(speeds[:-1] * np.diff(_GRID)), 1e7)), 1999)
        times, speeds = _GRID[: last + 2], speeds[: last + 2]
        if last < 2 or not ((speeds > 0) & (speeds < np.inf)).all():
            raise CoalframeError("the speed of a demography must be positive and finite")
        logs, widths = np.log(speeds), np.diff(times)
        bends = np.abs(np.diff(np.diff(logs) / widths)) * widths[1:]
        effort = np.cumsum(np.r_[0, 0, np.sqrt(np.maximum(bends - 1e-13, 0))] + 1e-9)
        knots = np.unique(np.interp(np.linspace(0, effort[-1], _KNOTS), effort, times))
        logs = np.log(np.broadcast_to(speed(knots), knots.shape))
        growths = np.diff(logs) / np.diff(knots)
        return cls(knots, logs, np.r_[growths, max(growths[-1], 0)])

    @functools.cached_property
    def constant(self) -> bool:
        """Whether the speed is 1 at all times."""
        return not (self.log_speeds.any() or self.growths.any())

    @functools.cached_property
    def clocks(self) -> Floats:
        """The integral of the speed up to the start of each piece."""
        if len(self.starts) == 1:
            return np.zeros(1)
        return np.r_[0, self._within(slice(-1), np.diff(self.starts)).cumsum()]

    def jumps(self) -> Floats:
        """The times at which the speed jumps."""
        reached = self.log_speeds[:-1] + self.growths[:-1] * np.diff(self.starts)
        return self.starts[1:][np.abs(self.log_speeds[1:] - reached) > 1e-9]

    def _within(self, i: Any, spans: Floats) -> Floats:
        exponents = np.minimum(self.growths[i] * spans, _MOST)
        flat = exponents == 0
        rises = np.where(flat, spans, np.expm1(exponents) / np.where(flat, 1, self.growths[i]))
        return np.exp(self.log_speeds[i]) * rises

    def log_speed(self, time: Any) -> Floats:
        i = np.searchsorted(self.starts, time, side="right") - 1
        return self.log_speeds[i] + self.growths[i] * (time - self.starts[i])

    def integral(self, time: Any) -> Floats:
        i = np.searchsorted(self.starts, time, side="right") - 1
        return self.clocks[i] + self._within(i, time - self.starts[i])

    def inverse(self, clock: Any) -> Floats:
        i = np.searchsorted(self.clocks, clock, side="right") - 1
        spans, growths = (clock - self.clocks[i]) * np.exp(-self.log_speeds[i]), self.growths[i]
        bent = np.log1p(growths * spans) / np.where(growths == 0, 1, growths)
        return self.starts[i] + np.where(growths == 0, spans, bent)
