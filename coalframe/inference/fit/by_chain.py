"""Finds the maximum and the intervals from the draws of chains, with the prior taken out."""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

from coalframe.core.algebra import one_thread
from coalframe.core.arrays import Floats
from coalframe.genealogies.chain.families import SLICES, Range
from coalframe.histories.problem import Problem
from coalframe.inference.fit.density import Density
from coalframe.inference.fit.peaks import Peaks
from coalframe.inference.fit.reading import Reading
from coalframe.inference.fit.search import Objective, Point
from coalframe.inference.posterior.chains import Chains
from coalframe.inference.posterior.priors import flat_ranges
from coalframe.inference.posterior.widening import run_chains
from coalframe.inference.running.runner import Runner, derive_seed
from coalframe.inference.space import Axis, Space

# A fit goes on until another seed would move each estimate by this share of its interval, and of
# a range that is searched on a linear scale; for α, that is 0.019 at most. These hold at the usual
# effective size, and shrink as the root of another.
_OF_INTERVAL, _OF_RANGE, _USUAL_SIZE = 0.03, 0.01, 800
# Times the effective size: the most that is drawn, and the most for an estimate on a plateau,
# which even the first would not settle.
_MOST_GROWTH, _PLATEAU_GROWTH = 56, 8
_PATIENCE = 30.0  # core-seconds at the usual size, past which no more is drawn for precision alone
_COVERED = 2.5  # log units below the peak, down to which plain draws are enough
_NEAR = 0.02  # of the draws' range: nearer than this to a bound, they reach it
_MORE_WORK = "Allow more work with chain:budget=... (core-seconds), or narrow the bounds."


class _Straight(Axis):
    """An axis whose ends are not stretched: there, the draws are too few to show a sharp turn."""

    def coordinate(self, value: Any) -> Any:
        return Axis.coordinate(self, value) if self.log else 6 * value / (self.high - self.low)

    def value(self, coordinate: Any) -> Any:
        return Axis.value(self, coordinate) if self.log else coordinate * (self.high - self.low) / 6


class Summit(NamedTuple):
    """``points`` hold the smoothed log-likelihood, from 0 at the maximum."""

    reading: Reading
    points: list[Point]


@one_thread()
def climb(objective: Objective, runner: Runner, drop: float) -> Summit:
    """``drop`` is the fall in log-likelihood at an interval's ends; 0 for the maximum alone."""
    space = Space({name: _Straight(*attrs.astuple(a)) for name, a in objective.space.axes.items()})
    settings = objective.estimator
    if not space.axes:
        return Summit(Reading({}, {}), [])
    problem, ranges = Problem(objective.samples[0], objective.model), flat_ranges(space)
    size, budget = (getattr(settings, name) for name in ("effective_size", "budget"))
    if drop > _COVERED:
        pilot = run_chains(
            problem, ranges, size / 4, budget / 4, runner, f"{objective.name}, pilot"
        )
        ranges, budget = _tilted(pilot, drop), budget - pilot.spent
    run = run_chains(problem, ranges, size, budget, runner, objective.name)
    while True:
        rng = np.random.default_rng(derive_seed(runner.seed, objective.name, "density"))
        peaks = _peaks(run, space, max(drop, 1.0), rng)
        reading = Reading(space.axes, space.values(peaks.summit))
        ends = reading.measure(peaks, drop, rng, noisy=True) if drop else []
        short = [
            name
            for i, (name, pair) in enumerate(zip(space.axes, ends, strict=False))
            if any(not e.crossed and e.point[i] not in (space.low[i], space.high[i]) for e in pair)
        ]
        excess, neediest = _excess(reading)
        excess = max(excess * (size / _USUAL_SIZE) ** 0.5, 1.5 * bool(short))
        reached = run.least_size if short or not neediest else run.mixing[neediest].bulk
        most = _MOST_GROWTH if reached * excess**2 < _MOST_GROWTH * size else _PLATEAU_GROWTH
        growth = min(max(1.2 * excess**2, 1.5), 4, most * size / reached)
        if not short:
            growth = min(growth, _PATIENCE * size / _USUAL_SIZE / run.spent)
        if excess <= 1 or growth < 1.2 or run.spent > 0.9 * run.budget:
            break
        run.draw(growth * run.least_size)
    if faults := run.faults():
        reading.faults.append(f"Not reliable: {', and '.join(faults)}. {_MORE_WORK}")
    if short:
        reading.faults.append(
            f"Not reliable: the chains did not go as far as an end of the interval for "
            f"{' and '.join(short)}, which is therefore too narrow. {_MORE_WORK}"
        )
    if (log_rates := run.series().get("clock_rate")) is not None:
        reading.clock = tuple(np.exp(np.quantile(log_rates, [0.025, 0.975])))
    return Summit(reading, _points(peaks, space, [end.point for pair in ends for end in pair]))


def _excess(reading: Reading) -> tuple[float, str]:
    """The largest Monte Carlo error of an estimate, over what is wanted; and whose it is."""
    worst = 0.0, ""
    for name, (low, high) in reading.intervals.items():
        axis, value = reading.axes[name], reading.values[name]
        if not axis.log:
            wanted = min(_OF_INTERVAL * (high - low), _OF_RANGE * (axis.high - axis.low))
        elif high < axis.high and (low > axis.low or axis.shift):
            wanted = (
                _OF_INTERVAL * (value + axis.shift) * np.ptp(axis.coordinate(np.array([low, high])))
            )
        else:  # such as a κ that the data only bound from below
            continue
        worst = max(worst, (reading.errors[name] / max(wanted, 1e-300), name))
    return worst


def _peaks(run: Chains, space: Space, drop: float, rng: np.random.Generator) -> Peaks:
    ranges, series = run.families[0].ranges, run.series()
    axes = [(axis, ranges[name]) for name, axis in space.axes.items()]
    columns = [space.axes[name].coordinate(own.value(series[name])) for name, own in ranges.items()]
    draws = np.stack(columns, axis=2)
    low, high = draws.min(axis=(0, 1)), draws.max(axis=(0, 1))
    margin = np.maximum(_NEAR * (high - low), 1e-6)
    low, high = np.maximum(low - margin, space.low), np.minimum(high + margin, space.high)

    def log_prior(points: Floats) -> Floats:
        total = np.zeros(len(points))
        for (axis, own), column in zip(axes, points.T, strict=True):
            first, last = axis.coordinate(np.array([axis.low, axis.high]))
            inside = np.clip(column, first + 2e-6, last - 2e-6)
            below, above = (own.scaled(axis.value(inside + step)) for step in (-1e-6, 1e-6))
            slices = _slices(own, below).clip(0, SLICES - 1).astype(int)
            total += own.log_prior[slices] + np.log(above - below)
        return total

    size = float(np.exp(np.mean([np.log(run.mixing[name].bulk) for name in ranges])))
    density = Density(draws, size, log_prior, low, high, rng)
    peaks = Peaks(density, space, drop + 0.5, (low, high))
    peaks.prefer_boundary(space)
    return peaks


def _slices(own: Range, scaled: Any) -> Floats:
    return SLICES * (scaled - own.scaled(own.low)) / (own.scaled(own.high) - own.scaled(own.low))


def _tilted(pilot: Chains, drop: float) -> dict[str, Range]:
    """Priors that rise in each parameter's tails, so that the draws go ``drop`` below the peak.

    They rise less where parameters are correlated, since they would add up along the ridge.
    """
    ranges, series = pilot.families[0].ranges, pilot.series()
    correlation = np.atleast_2d(np.corrcoef([series[name].ravel() for name in ranges]))
    strength = (1 - 1.5 / drop) / np.linalg.eigvalsh(np.nan_to_num(correlation, nan=1.0)).max()
    shares, tilted = np.array([0.03, 0.16, 0.5, 0.84, 0.97]), {}
    for name, own in ranges.items():
        knots = _slices(own, np.quantile(series[name], shares)) + np.arange(5) * 1e-3
        wide = np.r_[
            knots[0] - 10 * (knots[1] - knots[0]), knots, knots[4] + 10 * (knots[4] - knots[3])
        ]
        scores = np.interp(np.arange(SLICES), wide, np.r_[-10.7, ndtri(shares), 10.7])
        tilted[name] = own._replace(
            log_prior=own.log_prior + strength * np.minimum(scores**2 / 2, 1.5 * drop)
        )
    return tilted


def _points(peaks: Peaks, space: Space, ends: list[Floats]) -> list[Point]:
    density = peaks.surrogate
    places = np.array([peaks.summit, *ends, *density.points])
    errors = density.gap_errors(places, np.repeat(peaks.summit[None], len(places), axis=0))
    heights = density.height(places) - peaks.height
    return [
        Point(space.values(place), round(float(height), 4), round(float(error), 4), True)
        for place, height, error in zip(places, heights, errors, strict=True)
    ]
