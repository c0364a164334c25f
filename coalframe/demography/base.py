"""The `Demography` interface."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.component import Component
from coalframe.demography.pieces import Pieces


class Demography(Component):
    """How the size of the population has changed. It multiplies every merger rate by a speed.

    Time runs back from the latest sample, in coalescent units of today's population. Only `speed`
    is needed, if it is smooth. One that jumps must give its `pieces` too.
    """

    kind: ClassVar[str] = "demography"

    @abstractmethod
    def speed(self, time: Floats) -> Floats:
        """Give the factor on every merger rate.

        Parameters
        ----------
        time
            An array of times before the latest sample, in coalescent units.

        Returns
        -------
        Today's size over the size at each time. It is above 1 where the population was smaller.
        """

    def pieces(self) -> Pieces:
        """Give the speed in the form that kernels use.

        Returns
        -------
        The `Pieces` of exponentials, which by default are fitted to a smooth `speed`.
        """
        return Pieces.through(self.speed)

    def integral(self, time: Floats) -> Floats:
        """Integrate the speed from today back to each time.

        Parameters
        ----------
        time
            An array of times before the latest sample, in coalescent units.

        Returns
        -------
        The times that would give as many mergers at today's size, in coalescent units.
        """
        return self.pieces().integral(time)

    def inverse(self, integral: Floats) -> Floats:
        """Undo `integral`.

        Parameters
        ----------
        integral
            An array of values of the integral, in coalescent units at today's size.

        Returns
        -------
        The times before the latest sample, in coalescent units, at which it has those values.
        """
        return self.pieces().inverse(integral)

    def for_depth(self, depth: Callable[[], float]) -> Demography:
        """Fill in what is left to the data. Only a skyline leaves anything.

        Parameters
        ----------
        depth
            Gives a rough age of the sample's root, in mutations, or in years if there are dates.

        Returns
        -------
        The demography for that sample.
        """
        return self

    def in_units(self, unit: float) -> Demography:
        """Convert times that are in mutations or in years. Only a skyline has such times.

        Parameters
        ----------
        unit
            The mutations in a coalescent unit, or the years if there are several dates.

        Returns
        -------
        The same history, with its times in coalescent units.
        """
        return self


class Piecewise(Demography):
    """A demography that its pieces define."""

    @abstractmethod
    def pieces(self) -> Pieces:
        """The speed as pieces of exponentials."""

    def speed(self, time: Floats) -> Floats:
        return np.exp(np.minimum(self.pieces().log_speed(time), 700))
