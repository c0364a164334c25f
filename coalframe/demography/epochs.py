"""Demographies of several epochs, whose sizes the chain's kernel moves by itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.components.component import integer, number, numbers
from coalframe.core.components.vectors import JointPrior, vector
from coalframe.core.errors import CoalframeError
from coalframe.demography.base import Demography, Piecewise
from coalframe.demography.pieces import Pieces

_LARGEST_STEP = 12.0  # between the logs of two neighbouring sizes
_YOUNGEST, _OLDEST = 1 / 50, 1.5  # the first and the last time, as shares of the tree's depth


@attrs.frozen
class Epochs(Piecewise):
    """The size of the population changed several times, each at a stroke.

    Parameters
    ----------
    times
        When it changed, in coalescent units before the latest sample, the most recent first.
    sizes
        The size from each of those times back to the next, over today's. Without them, they are
        free parameters.
    """

    name: ClassVar[str] = "epochs"
    in_coalescent_units: ClassVar[bool] = True
    times: tuple[float, ...] = numbers()
    sizes: tuple[float, ...] | None = vector(
        0, like="times", search=(1e-3, 100), start=1.0, log=True
    )

    def __attrs_post_init__(self) -> None:
        if self.sizes is not None and len(self.times or ()) != len(self.sizes):
            raise CoalframeError(f"{self.name}: give one positive size for each time")
        if not (np.diff((0, *(self.times or ()))) > 0).all():
            raise CoalframeError(
                f"{self.name}: the times must be positive and rise; got {self.times}"
            )

    def pieces(self) -> Pieces:
        if self.sizes is None:
            raise CoalframeError(
                f"{self.name} has no sizes, so it is many histories and not one. Give it "
                "sizes=[...], or use posterior, fit, surface or compare, which need none"
            )
        return Pieces((0, *self.times), -np.log((1, *self.sizes)), np.zeros(len(self.times) + 1))


def _cauchy_steps(skyline: Skyline) -> JointPrior:
    count, scale = len(skyline.times), skyline.scale
    return JointPrior(
        np.eye(count) - np.eye(count, k=-1),
        -_LARGEST_STEP,
        _LARGEST_STEP,
        lambda steps: -np.log1p((steps / scale) ** 2),
        f"Cauchy steps of scale {scale:g} in the log, cut off at ±{_LARGEST_STEP:g}",
    )


@attrs.frozen
class Skyline(Epochs):
    """A free size history: each epoch has its own θ, in proportion to its size.

    Parameters
    ----------
    times
        When the size changed, the most recent first. They are in expected mutations along one
        lineage, or in years if the sample has several dates. By default they come from the data.
    sizes
        The size from each of those times back to the next, over today's. Without them, `posterior`
        draws them, and the other verbs integrate them out.
    scale
        The scale of the prior's Cauchy steps between the logs of neighbouring sizes.
    epochs
        The number of epochs, if the times come from the data.
    """

    name: ClassVar[str] = "skyline"
    in_coalescent_units: ClassVar[bool] = False
    times: tuple[float, ...] = numbers(default=None)
    sizes: tuple[float, ...] | None = vector(
        0, like="times", prior=_cauchy_steps, search=(1e-40, 1e40), start=1.0, log=True
    )
    scale: float = number(0.2, 0.02, 100)
    epochs: int = integer(12, 2, 60)

    def for_depth(self, depth: Callable[[], float]) -> Demography:
        if self.times is not None:
            return self
        times = depth() * np.geomspace(_OLDEST, _YOUNGEST, self.epochs - 1)[::-1]
        return Skyline([float(f"{time:.3g}") for time in times], scale=self.scale)

    def in_units(self, unit: float) -> Demography:
        if self.sizes is None:
            return self
        return Epochs(tuple(time / unit for time in self.times), self.sizes)
