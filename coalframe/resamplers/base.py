"""The `Resampler` interface."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.components.component import Component, integer, number
from coalframe.core.errors import CoalframeError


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

    def _resample(self, weights: Floats, size: int, rng: np.random.Generator) -> Ints:
        """``size`` indices, at most N: a uniform choice among those of `ancestors`."""
        ancestors = np.asarray(self.ancestors(weights, rng))
        valid = ancestors.shape == weights.shape and ancestors.dtype.kind in "iu"
        if not (valid and 0 <= ancestors.min() <= ancestors.max() < len(weights)):
            raise CoalframeError(f"the resampler {self} must return an index for each particle")
        if size == len(weights):
            return ancestors
        return ancestors[((np.arange(size) + rng.random()) * len(weights) / size).astype(int)]


def resample(resampler: Resampler, weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """The ancestors of ``size`` particles, checked. They may be fewer than the weights."""
    return resampler._resample(weights, size, rng)


def ever_resamples(resampler: Resampler) -> bool:
    return any(len(resampler.levels(n)) for n in (*range(2, 60), 1000, 1_000_000))
