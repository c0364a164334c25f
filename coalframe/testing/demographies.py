"""The contracts of a `Demography`."""

from __future__ import annotations

import numpy as np

from coalframe.coalescents.measures import Kingman
from coalframe.core.arrays import Floats
from coalframe.demography.base import Demography
from coalframe.testing.coalescents import require_spectrum
from coalframe.testing.contract import TOLERANCE, Contract
from coalframe.testing.laws import law, require

_CLOCKS = np.geomspace(1e-6, 50, 400)  # from the first merger of a thousand to well past the root
# Pieces only follow a smooth speed. A likelihood errs by about this much for each merger.
_FOLLOWING = 1e-3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class DemographyContract(Contract):
    """The speed, its integral, the inverse of that and the pieces all tell one story."""

    @law("the speed is 1 today, and positive and finite at all times")
    def test_speed(self, demography: Demography) -> None:
        times = np.r_[0, _times(demography)]
        speeds = demography.speed(times)
        require(np.shape(speeds) == times.shape, "speed(time) must give a value for each time")
        require(abs(speeds[0] - 1) <= TOLERANCE, f"today it is {speeds[0]:.9g}")
        i = np.argmin((speeds > 0) & (speeds < np.inf))
        require(0 < speeds[i] < np.inf, f"at time {times[i]:.6g} it is {speeds[i]:.9g}")

    @law("integral(t) is that of the speed from 0 to t")
    def test_integral(self, demography: Demography) -> None:
        times = np.r_[0, _times(demography)]
        halves = np.diff(times)[:, None] / 2
        nodes = times[:-1, None] + halves * (1 + _NODES)
        speeds = np.reshape(demography.speed(nodes.ravel()), nodes.shape)
        expected = np.r_[0, ((halves * speeds) @ _WEIGHTS).cumsum()]
        found = demography.integral(times)
        i = _worst(found, expected)
        require(
            abs(found[i] - expected[i]) <= _FOLLOWING * expected[i],
            f"integral({times[i]:.6g}) is {found[i]:.9g}, but {expected[i]:.9g} by quadrature",
        )

    @law("inverse(integral(t)) = t")
    def test_inverse(self, demography: Demography) -> None:
        times = _times(demography)
        found = demography.inverse(demography.integral(times))
        i = _worst(found, times)
        require(
            abs(found[i] - times[i]) <= _FOLLOWING * times[i],
            f"the time {times[i]:.9g} comes back as {found[i]:.9g}",
        )

    @law("the pieces follow the speed, to a part in 1,000")
    def test_pieces(self, demography: Demography) -> None:
        knots = np.r_[0, _times(demography)]
        times = (knots[:-1] + knots[1:]) / 2
        found, expected = np.exp(demography.pieces().log_speed(times)), demography.speed(times)
        i = _worst(found, expected)
        require(
            abs(found[i] - expected[i]) <= _FOLLOWING * expected[i],
            f"at time {times[i]:.6g} the speed is {expected[i]:.9g}, but the pieces give "
            f"{found[i]:.9g}; a speed that jumps must give its own pieces()",
        )

    @law("expected_spectrum agrees with the branches of simulated genealogies", draws=2)
    def test_spectrum(self, demography: Demography) -> None:
        require_spectrum(Kingman(), demography, 5)


def _times(demography: Demography) -> Floats:
    """Rising times that span any genealogy, with the start of each piece among them."""
    pieces = demography.pieces()
    times = pieces.inverse(_CLOCKS)
    starts = pieces.starts[(pieces.starts > 0) & (pieces.starts < times[-1])]
    return np.unique(np.r_[times, starts])


def _worst(found: Floats, expected: Floats) -> int:
    """The place of the largest relative error, or of the first that is not a number."""
    return int(np.argmax(np.abs(found - expected) / np.maximum(np.abs(expected), 1e-300)))
