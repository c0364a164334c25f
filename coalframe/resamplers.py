"""Resamplers: when and how are particles renewed?"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from coalframe.arrays import Floats, Ints
from coalframe.component import Component, integer, number


@attrs.frozen
class Resampler(Component):
    """Renews particles at stopping times, if their weights have grown uneven.

    Each particle waits when it first has at most n - ``every``, n - 2 ``every``, … lineages. They
    are resampled if their effective number is below ``threshold`` times their number.
    """

    kind: ClassVar[str] = "resampler"
    every: int = integer(5, 1, 10**9)
    threshold: float = number(0.5, 0, 1)

    def levels(self, n: int) -> Sequence[int]:
        """The stopping levels for a sample of n, in decreasing order."""
        return range(n - self.every, max(self.every, 2) - 1, -self.every)

    @abstractmethod
    def ancestors(self, weights: Floats, rng: np.random.Generator) -> Ints:
        """N indices, in which i is expected N × weights[i] times. The N weights sum to 1."""


def _invert(weights: Floats, points: Floats) -> Ints:
    ends = np.cumsum(weights)
    found = np.searchsorted(ends, points * ends[-1], side="right")
    return np.minimum(found, np.flatnonzero(weights)[-1])


def systematic(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """``size`` indices, which need not be as many as the weights."""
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
        return systematic(weights, len(weights), rng)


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
