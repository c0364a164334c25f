"""The `Demography` interface."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.component import Component
from coalframe.demography.pieces import Pieces


class Demography(Component):
    """How the size of the population has changed. It multiplies every merger rate by a speed.

    Time runs back from the latest sample, in coalescent units of today's population. Only `speed`
    is needed, if it is smooth. One that jumps must give its `pieces` too.
    """

    kind: ClassVar[str] = "demography"

    @abstractmethod
    def speed(self, time: Floats) -> Floats:
        """Today's size over the size at each of these times."""

    def pieces(self) -> Pieces:
        """The speed as pieces of exponentials, which is what kernels use."""
        return Pieces.through(self.speed)

    def integral(self, time: Floats) -> Floats:
        """Of the speed, from 0 to each of these times."""
        return self.pieces().integral(time)

    def inverse(self, integral: Floats) -> Floats:
        """The times at which `integral` reaches these values."""
        return self.pieces().inverse(integral)


class Piecewise(Demography):
    """A demography that its pieces define."""

    @abstractmethod
    def pieces(self) -> Pieces:
        """The speed as pieces of exponentials."""

    def speed(self, time: Floats) -> Floats:
        return np.exp(np.minimum(self.pieces().log_speed(time), 700))
