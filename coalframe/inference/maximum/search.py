"""Chooses where to evaluate a noisy log-likelihood, until its top and its intervals are known.

Each round fits a surrogate to all the values so far and lists the places that decide the answer:
the maximum, a ring around it, and the ends of the intervals. Those without a value close by are
evaluated next. The search is over when there are none, so no answer rests on extrapolation. It is
run twice: with rough values to find those places, then with finer ones. Last, precise rings pin
the maximum down.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from coalframe.core.algebra import one_thread
from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.estimators.base import Estimate, Estimator
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.maximum.peaks import End, Peaks
from coalframe.inference.maximum.surrogate import Surrogate
from coalframe.inference.running.runner import Runner, Task
from coalframe.inference.space import Space, theta_name, watterson
from coalframe.model.joint import member_names, members, spread
from coalframe.model.model import Model

_STEP = 0.6  # of the first design
_RINGS = (0.5, 0.7, 0.35, 0.6)  # the radii in polishing, relative to that in refining
_MAX_ROUNDS = 30  # of each stage
_FAILED = 12.0, 2.0  # the depth and the error that stand in where there is no value
_DOUBT = 0.3  # the least error of an unreliable value


class Stage(NamedTuple):
    """``error`` and ``effort`` are factors on the estimator's target and on its budget."""

    name: str
    error: float
    effort: float
    near: float  # how close a value must be to a place, in standard deviations of the estimates


LOCATING = Stage("locating", 15, 1 / 200, 0.6)
REFINING = Stage("refining", 4, 1 / 60, 0.25)
POLISHING = Stage("polishing", 2, 1 / 60, 0.25)
CONFIRMING = Stage("confirming", 1, 1 / 4, 0)


@attrs.frozen
class Point:
    """One evaluation made by a fit. ``log_likelihood`` is None where the estimator gave up."""

    parameters: Mapping[str, float]
    log_likelihood: float | None
    standard_error: float | None
    reliable: bool

    def raised(self, by: float) -> Point:
        """The point with a constant added to its log-likelihood."""
        if self.log_likelihood is None:
            return self
        return attrs.evolve(self, log_likelihood=self.log_likelihood + by)


def surrogate_peaks(points: Sequence[Point], space: Space, drop: float) -> Peaks:
    """The surrogate of these evaluations, for intervals that end ``drop`` below the top."""
    top = max(p.log_likelihood for p in points if p.log_likelihood is not None)
    rows = []
    for p in points:
        if p.log_likelihood is None or p.standard_error is None:
            rows.append((top - drop - _FAILED[0], _FAILED[1]))
        else:
            error = p.standard_error if p.reliable else max(2 * p.standard_error, _DOUBT)
            rows.append((p.log_likelihood, error))
    values, errors = np.array(rows).T
    places = np.array([space.point(p.parameters) for p in points])
    return Peaks(Surrogate(places, values, errors, drop + 1.5), space, drop + 0.5)


@attrs.frozen
class Objective:
    """A log-likelihood as a function of the free parameters. ``name`` sets its seeds apart.

    ``evaluation`` makes the task of one value, from a sample, a model and an estimator.
    """

    samples: composite.Samples
    model: Model
    space: Space
    estimator: Estimator
    name: str = "fit"
    evaluation: Callable[..., Task] = composite.Evaluation

    def starts(self) -> list[Floats]:
        """The declared starting values and the model's own, each with its Watterson θ."""
        declared = {name: parameter.start for name, parameter in self.model.ranges.items()}
        clipped = map(self.space.clip, (declared, self.model.parameters))
        return [self.on_ridge(self.space.point(values)) for values in clipped]

    def on_ridge(self, point: Floats) -> Floats:
        """The point with Watterson's θ for its other parameters, if θ is free."""
        values, own = self.space.values(point), theta_name(self.model)
        thetas = [names.get(own) for names in member_names(self.model)]
        if thetas[0] not in values:
            return point
        try:
            problems = list(map(Problem, self.samples, members(self.model.replace(**values))))
            for name in map(str, dict.fromkeys(thetas)):
                values[name] = watterson(
                    [p for p, t in zip(problems, thetas, strict=True) if t == name]
                )
        except CoalframeError:
            return point
        return self.space.point(self.space.clip(values))


class Search:
    """``drop`` is the fall in log-likelihood at the ends of the intervals; 0 for no intervals."""

    def __init__(self, objective: Objective, runner: Runner, drop: float) -> None:
        self._objective, self._runner, self._drop = objective, runner, drop
        self._space = objective.space
        self._boost, self._rounds = 1.0, 0
        self._fine_from = 0  # the first point that is as precise as the present stage needs
        self.points: list[Point] = []
        self.refusals: list[str] = []
        self.settled = True

    def evaluate(
        self, places: Sequence[Mapping[str, float]], stage: Stage
    ) -> list[Estimate | None]:
        """The log-likelihood at each place, or None where the estimator gives up."""
        goal = self._objective
        estimator = composite.eased(goal.estimator, stage.error, stage.effort * self._boost)
        self._rounds += 1
        tasks = {
            json.dumps([goal.name, self._rounds, i, j, place]): goal.evaluation(
                goal.samples[j], model, estimator
            )
            for i, place in enumerate(places)
            for j, model in enumerate(members(goal.model.replace(**place)))
        }
        results = iter(self._runner.run(tasks, f"{goal.name}: {stage.name}, round {self._rounds}"))
        estimates: list[Estimate | None] = []
        for _ in places:
            parts = list(itertools.islice(results, len(goal.samples)))
            errors = [part["error"] for part in parts if "error" in part]
            self.refusals += errors
            estimates.append(None if errors else composite.total(parts))
        return estimates

    def record(self, place: Mapping[str, float], estimate: Estimate | None) -> None:
        if estimate is None:
            self.points.append(Point(place, None, None, False))
        else:
            figures = estimate.log_likelihood, estimate.standard_error, estimate.reliable
            self.points.append(Point(place, *figures))

    def _visit(self, places: Sequence[Mapping[str, float]], stage: Stage) -> None:
        for place, estimate in zip(places, self.evaluate(places, stage), strict=True):
            self.record(place, estimate)

    @one_thread()
    def run(self) -> Peaks:
        self._visit(self._first_design(self._start()), LOCATING)
        peaks = self._settle(LOCATING, self.peaks())
        estimator = self._objective.estimator
        if composite.eased(estimator, LOCATING.error, LOCATING.effort) != estimator:
            self._fine_from = len(self.points)
            if not all(point.reliable for point in self.behind(peaks, peaks.summit[None])):
                self._boost *= 3
        peaks = self._settle(REFINING, peaks)
        peaks = self._settle(REFINING, self._polish(peaks))
        peaks.prefer_boundary(self._space)
        return peaks

    def _polish(self, peaks: Peaks) -> Peaks:
        """Pin the maximum down with precise rings, for as long as it is worth it."""
        target = getattr(self._objective.estimator, "target_se", None) or 0.01
        if not self._drop:
            enough = 2 * target
        else:
            enough = target / 5 if any(point.standard_error for point in self.points) else 1e-5
        for radius in _RINGS:
            if peaks.expected_loss() <= enough and (radius != _RINGS[0] or not self._drop):
                break
            ring = _ring(peaks, radius * self._radius())
            self._visit([self._space.values(point) for point in ring], POLISHING)
            peaks = self.peaks()
        return peaks

    def _radius(self) -> float:
        """Of the ring, in standard deviations: wide enough for its slope to stand out of noise."""
        errors = [p.standard_error or 0 for p in self.points[self._fine_from :] if p.reliable]
        return float(np.clip(np.sqrt(30 * np.median(errors)), 0.2, 1.2)) if errors else 1.0

    def peaks(self) -> Peaks:
        return surrogate_peaks(self.points, self._space, max(self._drop, 1.0))

    def _start(self) -> Floats:
        """The best of the objective's starts."""
        starts = self._objective.starts()
        places = [self._space.values(start) for start in starts]
        places = places[:1] if places[0] == places[1] else places
        while not any(estimates := self.evaluate(places, LOCATING)):
            estimator, effort = self._objective.estimator, LOCATING.effort * self._boost
            if composite.eased(estimator, 1, effort) == estimator:
                raise CoalframeError(self.refusals[-1])
            self._boost *= 6
        for place, estimate in zip(places, estimates, strict=True):
            self.record(place, estimate)
        return starts[int(np.argmax([e.log_likelihood if e else -np.inf for e in estimates]))]

    def _first_design(self, start: Floats) -> list[dict[str, float]]:
        """Enough points for a quadratic. θ follows the others, so that few are far down a slope."""
        space, size = self._space, len(start)
        step = np.minimum(_STEP, (space.high - space.low) / 3)
        centre = np.clip(start, space.low + step, space.high - step)
        model = self._objective.model
        is_theta = np.isin(list(space.axes), list(spread({theta_name(model): 0}, model)))
        units = list(np.eye(size))
        moves = [*units, *(-unit for unit in units), *map(sum, itertools.combinations(units, 2))]
        places = []
        for move in [np.zeros(size), *moves]:
            point = self._objective.on_ridge(centre + step * move * ~is_theta)
            point = np.clip(point, space.low + step * is_theta, space.high - step * is_theta)
            places.append(space.values(point + step * move * is_theta))
        return [place for place in places if all(place != p.parameters for p in self.points)]

    def _settle(self, stage: Stage, peaks: Peaks) -> Peaks:
        for done in range(_MAX_ROUNDS):
            wanted = self._wanted(peaks, stage, done)
            self.settled = not wanted
            if self.settled:
                break
            self._visit([self._space.values(point) for point in wanted], stage)
            peaks = self.peaks()
        return peaks

    def _wanted(self, peaks: Peaks, stage: Stage, rounds: int) -> list[Floats]:
        """The places still to evaluate. The ends wait until the summit has been reached."""
        heights = peaks.surrogate.height(peaks.surrogate.points)
        radius = 1.0 if stage is LOCATING else self._radius()
        near, places = stage.near * min(radius, 1), []
        # On a plateau the summit would wander for ever, and gain nothing.
        if rounds < 3 or peaks.height - heights[self._fine_from :].max() > near**2 / 20:
            ring = [(point, max(near, radius / 2)) for point in _ring(peaks, radius)]
            places += [(peaks.summit, near), *ring]
        if self._drop and peaks.height - heights.max() < 0.5:
            for axis, pair in enumerate(peaks.ends(self._drop)):
                places += [(end.point, near) for end in pair if not self.is_open(peaks, axis, end)]

        wanted: list[Floats] = []
        known = peaks.surrogate.points[self._fine_from :]
        for place, tolerance in places:
            others = np.array([*known, *wanted])
            if not len(others) or _distances(peaks, place, others).min() > tolerance:
                wanted.append(place)
        return wanted

    def is_open(self, peaks: Peaks, axis: int, end: End) -> bool:
        """Whether an evaluation on the bound has shown that the interval reaches it."""
        level, bound = peaks.surrogate.top + peaks.height - self._drop, end.point[axis]
        return bound in (self._space.low[axis], self._space.high[axis]) and any(
            p.reliable and (p.log_likelihood or 0) - 3 * (p.standard_error or 0) > level
            for p, place in zip(self.points, peaks.surrogate.points, strict=True)
            if place[axis] == bound
        )

    def behind(self, peaks: Peaks, places: Floats) -> list[Point]:
        """For each place, the evaluation that it rests on: the closest, of the finest stage run."""
        first = self._fine_from if self._fine_from < len(self.points) else 0
        known = peaks.surrogate.points[first:]
        return [self.points[first + int(_distances(peaks, p, known).argmin())] for p in places]


def _ring(peaks: Peaks, radius: float) -> Floats:
    directions, lengths = peaks.metric(peaks.summit)
    arms = radius * lengths[:, None] * directions
    return np.clip(np.r_[peaks.summit + arms, peaks.summit - arms], peaks.low, peaks.high)


def _distances(peaks: Peaks, place: Floats, others: Floats) -> Floats:
    directions, lengths = peaks.metric(place)
    return np.linalg.norm((others - place) @ directions.T / lengths, axis=1)
