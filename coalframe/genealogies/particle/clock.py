"""A demography's `Pieces`, for kernels."""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner
from coalframe.core.arrays import Floats

_MOST = 500.0  # of an exponent


@inline
def _piece(bounds: Floats, value: float) -> int:
    low, high = 0, len(bounds)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if bounds[middle] <= value else (low, middle)
    return low


class Clock(NamedTuple):
    """Its reading is the integral of the speed."""

    starts: Floats
    log_speeds: Floats
    speeds: Floats
    growths: Floats
    readings: Floats  # at the starts

    @inner
    def log_speed(self, time: float) -> float:
        i = _piece(self.starts, time)
        return self.log_speeds[i] + min(self.growths[i] * (time - self.starts[i]), _MOST)

    @inner
    def reading(self, time: float) -> float:
        i = _piece(self.starts, time)
        span, growth = time - self.starts[i], self.growths[i]
        if growth != 0.0:
            span = math.expm1(min(growth * span, _MOST)) / growth
        return self.readings[i] + self.speeds[i] * span

    @inner
    def time(self, reading: float) -> float:
        i = _piece(self.readings, reading)
        span, growth = (reading - self.readings[i]) / self.speeds[i], self.growths[i]
        return self.starts[i] + (math.log1p(growth * span) / growth if growth != 0.0 else span)
