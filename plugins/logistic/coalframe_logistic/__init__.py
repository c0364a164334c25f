"""Logistic growth, as a demography for coalframe."""

from typing import ClassVar

import attrs
import numpy as np

import coalframe as cf
from coalframe.plugin import Floats


@attrs.frozen
class Logistic(cf.Demography):
    """Growth at the rate ``growth``, which has reached the share ``saturation`` of its limit."""

    name: ClassVar[str] = "logistic"
    growth: float = cf.parameter(
        0, closed=(True, False), search=(0, 1000), start=1.0, log=True, shift=1.0
    )
    saturation: float = cf.parameter(0, 1, closed=(True, False))

    def speed(self, time: Floats) -> Floats:
        return 1 + (1 - self.saturation) * np.expm1(np.minimum(self.growth * time, 700))


@cf.hookimpl
def coalframe_components() -> list[type[cf.Demography]]:
    return [Logistic]
