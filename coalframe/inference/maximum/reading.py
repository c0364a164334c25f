"""Reads the intervals and the Monte Carlo errors off a surrogate, and remarks on them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.notices import Notice
from coalframe.inference.maximum.peaks import End, Peaks
from coalframe.inference.space import Axis


class Reading:
    """The estimates ``values``. ``faults`` make them unreliable, and ``doubts`` do not."""

    def __init__(self, axes: Mapping[str, Axis], values: Mapping[str, float]) -> None:
        self.axes, self.values = axes, values
        self.boundary = tuple(n for n, a in axes.items() if values[n] in (a.low, a.high))
        self.intervals: dict[str, tuple[float, float]] = {}
        self.errors: dict[str, float] = {}
        self.shares: dict[str, float] = {}  # of its interval that each error is, on its axis
        self.interval_errors: dict[str, tuple[float, float]] = {}
        self.clock: tuple[float, float] | None = None  # an interval of its rate, if one is known
        self.integrated: dict[str, float] = {}  # the mean draw of each, on its scale
        self.faults: list[Notice] = []
        self.doubts: list[Notice] = []

    def distrust(self, reason: str, advice: str) -> None:
        """Record a fault."""
        self.faults.append(Notice("not-converged", f"Not reliable: {reason}", advice))

    def measure(
        self,
        peaks: Peaks,
        drop: float,
        rng: np.random.Generator,
        noisy: bool,
        names: Sequence[str] | None = None,
    ) -> list[tuple[End, End]]:
        """Find the intervals of the last axes of the ``peaks``, which have these ``names``."""
        names = list(self.axes) if names is None else names
        first = len(peaks.summit) - len(names)
        summits, ends = peaks.other_summits(rng), peaks.ends(drop, first)
        for i, (name, (low, high)) in enumerate(zip(names, ends, strict=True), first):
            axis = self.axes[name]
            self.intervals[name] = axis.rounded(low.point[i]), axis.rounded(high.point[i])
            places = peaks.summit[i], summits[:, i], peaks.rivals(i, low, high)
            self.errors[name] = _short(_error(*map(axis.value, places)) * noisy)
            self.shares[name] = _error(*places) / max(high.point[i] - low.point[i], 1e-300)
            errors = [_end_error(peaks, i, axis, end, drop) * noisy for end in (low, high)]
            self.interval_errors[name] = _short(errors[0]), _short(errors[1])
        return ends

    def allow_unseen(self, name: str, outermost: Sequence[float]) -> None:
        """An end that is a bound may hide a sharp fall, between that and the outermost draws."""
        ends, axis = self.intervals[name], self.axes[name]
        low, high = (
            _short(max(error, abs(end - drawn) * (end in (axis.low, axis.high))))
            for end, error, drawn in zip(ends, self.interval_errors[name], outermost, strict=True)
        )
        self.interval_errors[name] = low, high

    def remarks(self) -> Iterator[Notice]:
        yield from self.doubts
        for name, axis in self.axes.items():
            value, (low, high) = self.values[name], self.intervals[name]
            open_ends = [end for end in (axis.low, axis.high) if end in (low, high)]
            if name in self.boundary:
                yield Notice(
                    "boundary",
                    f"The maximum lies on the boundary of the range searched, at {name} = "
                    f"{value:g}, so its interval is one-sided.",
                )
            if len(open_ends) == 2:
                yield Notice(
                    "flat-surface",
                    f"The surface is flat in {name}: the data rule out no value from {low:g} to "
                    f"{high:g}, the whole range searched, so its estimate means little.",
                )
            elif open_ends and open_ends[0] != value:
                yield Notice(
                    "open-interval",
                    f"The interval for {name} reaches {open_ends[0]:g}, where the range searched "
                    "ends: the data do not bound it on that side.",
                )
            if self.errors[name] > 0.1 * (high - low):
                yield Notice(
                    "noisy-estimate",
                    f"Monte Carlo noise moves the estimate of {name} by about "
                    f"{self.errors[name]:.2g}; a more precise estimator would steady it.",
                )


def _error(best: float, summits: Floats, rivals: Floats) -> float:
    """Around a parabola's peak, noise can hide a fall up to eight standard errors away.

    On a plateau it hides more, which the slope at the summit does not show.
    """
    spread = math.hypot(*(summits - best)) / math.sqrt(len(summits))
    return max(spread, np.abs(rivals - best).max() / 8)


def _end_error(peaks: Peaks, index: int, axis: Axis, end: End, drop: float) -> float:
    place = end.point[index]
    if not end.crossed:
        inward = math.copysign(peaks.open_error(index, end, drop), peaks.summit[index] - place)
        return abs(float(axis.value(place + inward) - axis.value(place)))
    error = peaks.end_error(index, end)
    return float(axis.value(place + error) - axis.value(place - error)) / 2


def _short(error: float) -> float:
    return float(f"{error:.3g}")
