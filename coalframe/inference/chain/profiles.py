"""The likelihood of several samples from a chain's draws, with their own parameters profiled out.

Given the shared parameters, the samples' own are independent. So the log-likelihood is the log
density of the shared draws, plus that of each sample's own given those, with the priors taken
out. Each term is a surrogate in a few dimensions, however many samples there are.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.genealogies.chain.families import SLICES, Range
from coalframe.inference.chain.density import DrawnSurrogate
from coalframe.inference.maximum.peaks import Peaks
from coalframe.inference.maximum.surrogate import Shape, Surrogate
from coalframe.inference.posterior.chains import Chains
from coalframe.inference.space import Axis, Space

_NEAR = 0.02  # of the draws' range: nearer than this to a bound, they reach it
# Each sample's maximum over its own parameters leans a little, and over many samples that adds up
# to more than the standard error (Neyman and Scott 1948). So theirs are integrated out instead.
MOST_PROFILED = 10


class Part(NamedTuple):
    """The ``peaks`` from which the parameters with these ``names`` are read, within a ``space``."""

    names: Sequence[str]
    space: Space
    peaks: Peaks


class _Sum(Surrogate):
    """A surrogate, plus one of its first axes alone."""

    def __init__(self, whole: DrawnSurrogate, first: DrawnSurrogate) -> None:
        self._whole, self._first, self._count = whole, first, first.points.shape[1]
        self.points, self.top = whole.points, 0.0

    def height(self, points: Floats) -> Floats:
        return self._whole.height(points) + self._first.height(points[:, : self._count])

    def shape(self, points: Floats) -> Shape:
        count, (value, gradient, hessian) = self._count, self._whole.shape(points)
        first = self._first.shape(points[:, :count])
        gradient[:, :count] += first.gradient
        hessian[:, :count, :count] += first.hessian
        return Shape(value + first.value, gradient, hessian)

    def covariance(self, points: Floats) -> Floats:
        return self._whole.covariance(points) + self._first.covariance(points[:, : self._count])

    def _spreads(self) -> Floats:
        return self._whole._spreads()


def parts(
    run: Chains, axes: Mapping[str, Axis], drop: float, rng: np.random.Generator
) -> Iterator[Part]:
    """That of the shared parameters, and then that of each sample's own, where there are any."""
    series, every = run.series(), run.ensemble.names
    shared = [name for name in axes if every[0].get(name) == name]
    separate = [[n for n in names.values() if n in axes and n not in shared] for names in every]

    def peaks(names: list[str], given: list[str]) -> Peaks:
        space = Space({name: axes[name] for name in (*given, *names)})
        surrogate, box = _surrogate(run, series, space, len(given), rng)
        return Peaks(surrogate, space, np.inf if given else drop + 0.5, box)

    def part(names: list[str], given: list[str], surrogate: Surrogate, like: Peaks) -> Part:
        space = Space({name: axes[name] for name in (*given, *names)})
        final = Peaks(surrogate, space, drop + 0.5, (like.low, like.high))
        final.prefer_boundary(space)
        return Part(names, space, final)

    if not (shared and separate[0]):
        for names in [shared] if shared else separate:
            alone = peaks(names, [])
            yield part(names, [], alone.surrogate, alone)
        return
    common, conditionals = peaks(shared, []), [peaks(names, shared) for names in separate]
    marginal: Any = common.surrogate
    if len(separate) > MOST_PROFILED:
        yield part(shared, [], marginal, common)
        for names, own in zip(separate, conditionals, strict=True):
            yield part(names, shared, _Sum(own.surrogate, marginal), own)  # type: ignore[arg-type]
        return
    places = marginal.points
    tops = [own.profile(list(range(len(shared))), places) for own in conditionals]
    errors = [own.surrogate.covariance(top[0]) for own, top in zip(conditionals, tops, strict=True)]
    heights, covariance = sum(top[1] for top in tops), sum(errors)
    yield part(shared, [], marginal.plus(places, heights, covariance), common)
    for names, own, top, error in zip(separate, conditionals, tops, errors, strict=True):
        others: Any = marginal.plus(places, heights - top[1], covariance - error)
        yield part(names, shared, _Sum(own.surrogate, others), own)  # type: ignore[arg-type]


def _surrogate(
    run: Chains, series: Mapping[str, Floats], space: Space, given: int, rng: np.random.Generator
) -> tuple[DrawnSurrogate, tuple[Floats, Floats]]:
    """The log-likelihood over a space, and the box that its draws reach."""
    axes = [(axis, run.ensemble.ranges[name], name) for name, axis in space.axes.items()]
    draws = np.stack([axis.coordinate(span.value(series[name])) for axis, span, name in axes], 2)
    low, high = draws.min(axis=(0, 1)), draws.max(axis=(0, 1))
    margin = np.maximum(_NEAR * (high - low), 1e-6)
    low, high = np.maximum(low - margin, space.low), np.minimum(high + margin, space.high)

    def log_prior(points: Floats) -> Floats:
        total = np.zeros(len(points))
        for (axis, span, _), column in zip(axes[given:], points.T[given:], strict=True):
            first, last = axis.coordinate(np.array([axis.low, axis.high]))
            inside = np.clip(column, first + 2e-6, last - 2e-6)
            below, above = (span.scaled(axis.value(inside + step)) for step in (-1e-6, 1e-6))
            total += span.log_prior[slices(span, below).clip(0, SLICES - 1).astype(int)]
            total += np.log(above - below)
        return total

    size = float(np.exp(np.mean([np.log(run.mixing[name].bulk) for *_, name in axes[given:]])))
    return DrawnSurrogate(draws, size, log_prior, low, high, rng, given), (low, high)


def slices(span: Range, scaled: Any) -> Floats:
    """How many of a prior's slices lie below these scaled values."""
    low, high = span.scaled(span.low), span.scaled(span.high)
    return SLICES * (scaled - low) / (high - low)
