"""Climbs a spectrum's log-likelihood by Fisher scoring, within a trust region."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.estimators.spectra.poisson import log_ratio, tolerance
from coalframe.estimators.spectra.problem import Means, SpectrumProblem
from coalframe.inference.space import Space, theta_name
from coalframe.model.model import Model

_DIFFERENCE = 1e-6  # of a coordinate, for a slope
_MOST_STEPS = 100
_SCANNED, _CLIMBED = 5, 2  # points of the first scan for each axis; the best of them are starts


class Position(NamedTuple):
    point: Floats
    means: Means
    settled: bool = True


class Landscape:
    """The log-likelihood of some counts over a space. By default they are the spectrum's own."""

    def __init__(
        self, problem: SpectrumProblem, space: Space, observed: Floats | None = None
    ) -> None:
        self.problem, self.space = problem, space
        self.observed = problem.observed if observed is None else observed

    def values(self, point: Floats) -> dict[str, float]:
        axes = zip(self.space.axes.items(), point, strict=True)
        return self.space.clip({name: float(axis.value(place)) for (name, axis), place in axes})

    def model(self, point: Floats) -> Model:
        return self.problem.model.replace(**self.values(point))

    def at(self, point: Floats, near: Position | None = None) -> Position:
        point = np.clip(point, self.space.low, self.space.high)
        means = self.problem.means(self.model(point), self.observed, near and near.means)
        return Position(point, means)

    def rise(self, higher: Position, lower: Position) -> float:
        return log_ratio(self.observed, higher.means.values, lower.means.values)

    def highest(self, positions: list[Position]) -> list[Position]:
        """The positions, the likeliest first."""
        return sorted(positions, key=lambda position: -self.rise(position, positions[0]))

    def summit(self) -> Position:
        """The best of the climbs from the model's own values and from a scan of the whole space.

        The mutation model's parameters are cheap to move and have one peak, so they are not
        scanned, but fitted at each point.
        """
        space, model, rough = self.space, self.problem.model, 1e3 * tolerance(self.observed)
        scanned = [
            i for i, name in enumerate(space.axes) if name not in model.mutation.parameters()
        ]
        own = self._scaled(space.point(space.clip(model.started().parameters)))
        tops, starts = [self.climb(self.climb(own, scanned, rough), (), rough)], []
        for point in self._scan(tops[0].point, scanned):
            with contextlib.suppress(CoalframeError):
                start = self._scaled(point)
                behind = self.rise(tops[0], start)
                starts.append(self.climb(start, scanned, max(rough, behind / 30)))
        tops += [self.climb(start, (), rough) for start in self.highest(starts)[:_CLIMBED]]
        return self.climb(self.highest(tops)[0])

    def _scan(self, centre: Floats, scanned: list[int]) -> Iterator[Floats]:
        """The ends of each axis, where models turn into simpler ones, and points spread evenly."""
        low, high, axes = self.space.low, self.space.high, np.arange(len(centre))
        yield from (np.where(axes == i, end, centre) for i in scanned for end in (low, high))
        steps = np.log(2 + axes * np.pi)  # no simple fraction links any two
        for k in range(_SCANNED * len(scanned)):
            spread = low + (0.5 + k * steps) % 1 * (high - low)
            yield np.where(np.isin(axes, scanned), spread, centre)

    def _scaled(self, point: Floats) -> Position:
        """The position, with the θ that gives as many sites as there are, if θ is free."""
        position, values = self.at(point), self.values(point)
        if (name := theta_name(self.problem.model)) not in values:
            return position
        values[name] *= self.observed.sum() / position.means.values.sum()
        return self.at(self.space.point(self.space.clip(values)))

    def slopes(self, position: Position, moving: list[int]) -> Floats:
        """[class, axis]: each mean's change over its root, less what a free history can undo."""
        (basis, weights), means = position.means, position.means.values
        columns = []
        for i in moving:
            step = _DIFFERENCE * (-1 if position.point[i] + _DIFFERENCE > self.space.high[i] else 1)
            moved = self.problem.basis(
                self.model(position.point + step * np.eye(len(position.point))[i])
            )
            columns.append((weights @ moved - means) / step)
        slopes = np.array(columns).T / np.sqrt(means)[:, None]
        if self.problem.free_history:
            active = (basis * weights[:, None])[weights * basis.sum(axis=1) > 1e-9 * means.sum()]
            span = np.linalg.qr((active / np.sqrt(means)).T)[0]
            slopes -= span @ (span.T @ slopes)
        return slopes

    def climb(self, here: Position, fixed: Sequence[int] = (), enough: float = 0.0) -> Position:
        """Go uphill, along all but the ``fixed`` axes, until a step would gain too little."""
        moving = [i for i in range(len(here.point)) if i not in fixed]
        enough, radius = enough or tolerance(self.observed), 1.0
        if not moving:
            return here
        for _ in range(_MOST_STEPS):
            means, slopes = here.means.values, self.slopes(here, moving)
            misses = (self.observed - means) / np.sqrt(means)
            room = (self.space.low - here.point)[moving], (self.space.high - here.point)[moving]
            while True:
                step = _bounded_step(slopes, misses, room, radius)
                change = slopes @ step
                if (promised := change @ (misses - change / 2)) < enough or radius < 1e-7:
                    return here
                point = here.point.copy()
                point[moving] += step
                try:
                    gain = self.rise(trial := self.at(point, here), here)
                except CoalframeError:  # a component may refuse a part of the box
                    gain = -math.inf
                if gain < promised / 4:
                    radius = np.abs(step).max() / (2 if gain > 0 else 4)
                elif gain > promised * 0.7:
                    radius = min(max(radius, 2 * np.abs(step).max()), 4.0)
                if gain > 0:
                    here = trial
                    break
        return here._replace(settled=False)


def _bounded_step(
    slopes: Floats, misses: Floats, room: tuple[Floats, Floats], radius: float
) -> Floats:
    """The least-squares step within the box. A slight ridge keeps an idle parameter where it is."""
    from scipy.optimize import lsq_linear  # which is slow to import

    scale = max(np.abs(slopes).max(), 1e-30 * np.abs(misses).max(), 1e-100)
    design = np.vstack([slopes / scale, 1e-6 * np.eye(slopes.shape[1])])
    target = np.r_[misses / scale, np.zeros(slopes.shape[1])]
    bounds = np.maximum(room[0], -radius), np.minimum(room[1], radius)
    return lsq_linear(design, target, bounds, method="bvls", tol=1e-14).x
