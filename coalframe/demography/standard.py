"""The built-in demographies."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs

from coalframe.core.components.component import parameter
from coalframe.demography.base import Piecewise
from coalframe.demography.pieces import Pieces


@attrs.frozen
class Constant(Piecewise):
    """The population has always had today's size."""

    name: ClassVar[str] = "constant"

    def pieces(self) -> Pieces:
        return Pieces(0, 0, 0)


@attrs.frozen
class Exponential(Piecewise):
    """At time t ago, the population had exp(-growth × t) of today's size.

    Parameters
    ----------
    growth
        The rate of growth towards the present, per coalescent unit. At 0 the size is constant.
    """

    name: ClassVar[str] = "exponential"
    growth: float = parameter(
        0, closed=(True, False), search=(0, 1000), start=1.0, log=True, shift=1.0, time_power=-1
    )

    def pieces(self) -> Pieces:
        return Pieces(0, 0, self.growth)


@attrs.frozen
class TwoEpoch(Piecewise):
    """The size of the population changed once, at a stroke.

    Parameters
    ----------
    time
        When it changed, in coalescent units before the latest sample.
    size
        The size before that, over today's. Below 1, the population has grown.
    """

    name: ClassVar[str] = "two-epoch"
    time: float = parameter(0, search=(1e-3, 10), start=0.1, log=True, time_power=1)
    size: float = parameter(0, search=(1e-3, 100), start=0.3, log=True)

    def pieces(self) -> Pieces:
        return Pieces((0, self.time), (0, -math.log(self.size)), (0, 0))
