"""Finds the maximum and the intervals from the draws of chains, with the prior taken out."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtri

from coalframe.core.algebra import one_thread
from coalframe.core.arrays import Floats
from coalframe.core.notices import Notice
from coalframe.estimators.base import Estimate
from coalframe.genealogies.chain.families import SLICES, Range
from coalframe.histories.problem import Problem
from coalframe.inference.chain.profiles import MOST_PROFILED, Part, parts, slices
from coalframe.inference.maximum.peaks import Peaks
from coalframe.inference.maximum.reading import Reading
from coalframe.inference.maximum.search import Objective, Point
from coalframe.inference.maximum.summit import Summit
from coalframe.inference.posterior.chains import Chains
from coalframe.inference.posterior.priors import flat_ranges
from coalframe.inference.posterior.widening import run_chains
from coalframe.inference.running.runner import Runner, derive_seed
from coalframe.inference.space import Axis, Space
from coalframe.model.joint import members

# Drawing stops when another seed would move each estimate by at most this share of its interval.
# That holds at the usual effective size, and shrinks as the root of another.
_PRECISION, _USUAL_SIZE = 0.03, 800
# On a plateau that never happens, so precision has a budget: a multiple of the effective size,
# and a share of the core-seconds that the chains may take to converge.
_MOST_DRAWS, _MOST_WORK = 4, 1 / 20
_COVERED = 2.5  # log units below the peak, down to which plain draws are enough
_UNSEEN = 8  # effective draws: the surface is too smooth to show a feature that holds no more
_MORE_WORK = "Allow more work with chain:budget=... (core-seconds), or narrow the bounds."


class _Straight(Axis):
    """An axis whose ends are not stretched: there, the draws are too few to show a sharp turn."""

    def coordinate(self, value: Any) -> Any:
        return Axis.coordinate(self, value) if self.log else 6 * value / (self.high - self.low)

    def value(self, coordinate: Any) -> Any:
        return Axis.value(self, coordinate) if self.log else coordinate * (self.high - self.low) / 6


@one_thread()
def climb(objective: Objective, runner: Runner, drop: float, size: float, budget: float) -> Summit:
    """Draw to the effective ``size``, and then until the estimates are precise or a limit is met.

    ``drop`` is the fall in log-likelihood at an interval's ends, or 0 for the maximum alone.
    ``budget`` is in core-seconds.
    """
    if not (objective.space.axes or objective.space.integrated):
        return Summit(objective, Reading({}, {}), [], Estimate(0.0), relative=True)
    problems = list(map(Problem, objective.samples, members(objective.model)))
    data, ranges = (problems, objective.model), flat_ranges(objective.space)
    if drop > _COVERED and objective.space.axes:
        pilot = run_chains(*data, ranges, size / 4, budget / 4, runner, f"{objective.name}, pilot")
        ranges, budget = _tilted(pilot, objective.space.axes, drop), budget - pilot.spent
    run = run_chains(*data, ranges, size, budget, runner, objective.name)
    tops = {name: span.high for name, span in run.ensemble.ranges.items()}
    axes = {name: attrs.evolve(a, high=tops[name]) for name, a in objective.space.axes.items()}
    objective = attrs.evolve(objective, space=Space(axes, objective.space.integrated))
    straight: dict[str, Axis] = {n: _Straight(*attrs.astuple(axis)) for n, axis in axes.items()}
    reading, points, short = Reading({}, {}), list[Point](), list[str]()
    while axes:
        rng = np.random.default_rng(derive_seed(runner.seed, objective.name, "density"))
        reading, points, short = _read(
            list(parts(run, straight, max(drop, 1.0), rng)), straight, drop, rng
        )
        worst, reached = max(reading.shares.values(), default=0), run.least_size
        shortfall = (worst / _PRECISION) ** 2 * size / _USUAL_SIZE  # a factor on the draws
        if short or shortfall > 1:
            affordable = _MOST_WORK * budget / run.spent
            growth = _MOST_DRAWS if short else min(1.2 * shortfall, affordable)
            run.draw(min(growth * reached, _MOST_DRAWS * size))
        if run.least_size == reached:  # the estimates are precise, or no more could be drawn
            break
    series, tail = run.series(), min(_UNSEEN / run.least_size, 0.5)
    for name in reading.intervals:
        outermost = np.quantile(series[name], [tail, 1 - tail])
        reading.allow_unseen(name, run.ensemble.ranges[name].value(outermost))
    if len(objective.samples) > MOST_PROFILED and axes.keys() - run.ensemble.names[0].values():
        words = (
            f"With over {MOST_PROFILED} samples, maximising over the separate parameters would "
            "bias the shared ones, so they were integrated out under flat priors."
        )
        reading.doubts.append(Notice("integrated-out", words))
    if faults := run.faults():
        reading.distrust(f"{', and '.join(faults)}.", _MORE_WORK)
    if short:
        reading.distrust(
            f"the chains did not go as far as an end of the interval for "
            f"{' and '.join(short)}, which is therefore too narrow.",
            "Ask for more draws with chain:effective_size=..., or narrow the bounds.",
        )
    if (log_rates := series.get("clock_rate")) is not None:
        reading.clock = tuple(np.exp(np.quantile(log_rates, [0.025, 0.975])))
    for sample, names in enumerate(run.ensemble.names):
        for own, draws in run.ensemble.named(run.records, sample).items():
            if (name := names[own]) in objective.space.integrated:
                span = run.ensemble.ranges[name]
                reading.integrated[name] = float(f"{span.value(span.scaled(draws).mean()):.4g}")
    height = Estimate(0.0, reliable=not reading.faults)
    return Summit(objective, reading, points, height, relative=True)


def _read(
    every: Sequence[Part], axes: Mapping[str, Axis], drop: float, rng: np.random.Generator
) -> tuple[Reading, list[Point], list[str]]:
    """The estimates, points on the surface of the first part, and the intervals that fall short."""
    values = {n: own.space.values(own.peaks.summit)[n] for own in every for n in own.names}
    reading, points, short = Reading(axes, {name: values[name] for name in axes}), list[Point](), []
    for names, space, peaks in every if drop else ():
        ends = reading.measure(peaks, drop, rng, noisy=True, names=names)
        if len(names) == len(space.axes) and not points:
            points = _points(peaks, space, [end.point for pair in ends for end in pair])
        for i, name, pair in zip(range(-len(names), 0), names, ends, strict=True):
            bounds = space.low[i], space.high[i]
            short += [name] * any(not e.crossed and e.point[i] not in bounds for e in pair)
    return reading, points, short


def _tilted(pilot: Chains, names: Collection[str], drop: float) -> dict[str, Range]:
    """Priors that rise in each parameter's tails, so that the draws go ``drop`` below the peak.

    They rise less where parameters are correlated, since they would add up along the ridge.
    """
    ranges, series = pilot.ensemble.ranges, pilot.series()
    correlation = np.atleast_2d(np.corrcoef([series[name].ravel() for name in names]))
    strength = (1 - 1.5 / drop) / np.linalg.eigvalsh(np.nan_to_num(correlation, nan=1.0)).max()
    shares, tilted = np.array([0.03, 0.16, 0.5, 0.84, 0.97]), dict(ranges)
    for name in names:
        span = ranges[name]._replace(ceiling=0.0)
        knots = slices(span, np.quantile(series[name], shares)) + np.arange(5) * 1e-3
        wide = np.r_[
            knots[0] - 10 * (knots[1] - knots[0]), knots, knots[4] + 10 * (knots[4] - knots[3])
        ]
        scores = np.interp(np.arange(SLICES), wide, np.r_[-10.7, ndtri(shares), 10.7])
        tilted[name] = span._replace(
            log_prior=span.log_prior + strength * np.minimum(scores**2 / 2, 1.5 * drop)
        )
    return tilted


def _points(peaks: Peaks, space: Space, ends: list[Floats]) -> list[Point]:
    surrogate = peaks.surrogate
    places = np.array([peaks.summit, *ends, *surrogate.points])
    errors = surrogate.gap_errors(places, np.repeat(peaks.summit[None], len(places), axis=0))
    heights = surrogate.height(places) - peaks.height
    return [
        Point(space.values(place), round(float(height), 4), round(float(error), 4), True)
        for place, height, error in zip(places, heights, errors, strict=True)
    ]
