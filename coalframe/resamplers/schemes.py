"""The built-in resamplers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.resamplers.base import Resampler


def _invert(weights: Floats, points: Floats) -> Ints:
    ends = np.cumsum(weights)
    found = np.searchsorted(ends, points * ends[-1], side="right")
    return np.minimum(found, np.flatnonzero(weights)[-1])


def _evenly(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    return _invert(weights, (np.arange(size) + rng.random()) / size)


@attrs.frozen
class NoResampling(Resampler):
    """Never stops, so the particles stay independent."""

    name: ClassVar[str] = "none"

    def levels(self, n: int) -> Sequence[int]:
        return ()

    def ancestors(self, weights: Floats, rng: np.random.Generator) -> Ints:
        return np.arange(len(weights))


@attrs.frozen
class Systematic(Resampler):
    """Evenly spaced points, with one random offset."""

    name: ClassVar[str] = "systematic"

    def ancestors(self, weights: Floats, rng: np.random.Generator) -> Ints:
        return _evenly(weights, len(weights), rng)

    def _resample(self, weights: Floats, size: int, rng: np.random.Generator) -> Ints:
        if type(self).ancestors is Systematic.ancestors:  # its points can be of any number
            return _evenly(weights, size, rng)
        return Resampler._resample(self, weights, size, rng)


@attrs.frozen
class Stratified(Resampler):
    """One random point in each of N equal strata."""

    name: ClassVar[str] = "stratified"

    def ancestors(self, weights: Floats, rng: np.random.Generator) -> Ints:
        size = len(weights)
        return _invert(weights, (np.arange(size) + rng.random(size)) / size)


@attrs.frozen
class Multinomial(Resampler):
    """N independent draws."""

    name: ClassVar[str] = "multinomial"

    def ancestors(self, weights: Floats, rng: np.random.Generator) -> Ints:
        return _invert(weights, rng.random(len(weights)))


@attrs.frozen
class Residual(Resampler):
    """The whole part of each expected number for certain, and independent draws for the rest."""

    name: ClassVar[str] = "residual"

    def ancestors(self, weights: Floats, rng: np.random.Generator) -> Ints:
        rest, whole = np.modf(len(weights) * weights)
        certain = np.repeat(np.arange(len(weights)), whole.astype(int))
        missing = len(weights) - len(certain)
        return np.r_[certain, _invert(rest, rng.random(missing))] if missing else certain
