"""How many carriers a mutation has today, as a function of its age on the coalescent's clock.

That is e₁ᵀ exp(Qτ), for the generator Q of the Moran chain. It is tabulated once for a coalescent,
as a polynomial on each of the panels [0, h], [h, 2h], [2h, 4h], … A demography is then a
weighted sum.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.polynomial import chebyshev, legendre

from coalframe.coalescents.base import Coalescent
from coalframe.core.arrays import Floats, Ints
from coalframe.demography.base import Demography
from coalframe.model.spectra.moran import generator

_DEGREE = 16  # of a panel's polynomial; a power of two
_END = 128.0  # of the clock, by which a mutation still segregates with a chance of about e^-128
_TAYLOR = 11  # terms for the first step, in which no rate adds up to more than 1/8
_NEGLIGIBLE = 1e-150  # products of smaller numbers are subnormal, and slow
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(np.linspace(-1, 1, _DEGREE + 1), _DEGREE))
_NODES, _WEIGHTS = legendre.leggauss(12)
# From a function's values at the nodes to its integrals from -1 up to each of them.
_RUNNING = legendre.legval(
    _NODES, legendre.legint(np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)), lbnd=-1)
).T


class Fates:
    """The expected spectra of one coalescent for a sample of n, each at θ = 1."""

    def __init__(self, coalescent: Coalescent, n: int) -> None:
        self._generator, self._n = generator(coalescent, n), n

    def spectrum(self, demography: Demography) -> Floats:
        """The sites with 1 … n - 1 carriers under a demography in coalescent units."""
        pieces = demography.pieces()
        if pieces.constant:
            return self._at_constant_size.copy()
        ends = pieces.inverse(self._panels[0])
        knots = np.union1d(ends, pieces.starts[pieces.starts < ends[-1]])
        # Cut each stretch so that the speed changes by a factor of e at most within a part.
        growths = pieces.growths[np.searchsorted(pieces.starts, knots[:-1], side="right") - 1]
        parts = np.clip(np.ceil(np.abs(growths) * np.diff(knots)), 1, 1000)
        knots = np.interp(np.arange(parts.sum() + 1), np.r_[0, parts.cumsum()], knots)
        halves = np.diff(knots)[:, None] / 2
        times = knots[:-1, None] + halves * (1 + _NODES)
        # The pieces may only follow the speed, so the clock comes from the speed itself.
        steps = halves * np.reshape(demography.speed(times.ravel()), times.shape)
        clocks = np.r_[0, (steps @ _WEIGHTS).cumsum()[:-1]][:, None] + steps @ _RUNNING.T
        return self._weighted(clocks.ravel(), (halves * _WEIGHTS).ravel())

    def by_epoch(self, clocks: Floats) -> Floats:
        """[epoch, class]: the spectrum at a constant size, split by when the mutations arose.

        The epochs begin at these ``clocks``, which rise from 0, and the last goes on for ever.
        """
        edges, coefficients = self._panels
        knots = np.union1d(edges, clocks)
        halves = np.diff(knots)[:, None] / 2
        panel = np.searchsorted(edges, knots[:-1], side="right") - 1
        values = _chebyshev(knots[:-1, None] + halves * (1 + _NODES), edges, panel[:, None])
        moments = halves * (_WEIGHTS @ values)
        stretches = (moments[:, None] @ coefficients[panel])[:, 0]
        return np.maximum(np.add.reduceat(stretches, np.searchsorted(knots, clocks)), 0)

    def _weighted(self, clocks: Floats, weights: Floats) -> Floats:
        edges, coefficients = self._panels
        clocks, weights = clocks[clocks < _END], weights[clocks < _END]
        panel = np.maximum(np.searchsorted(edges, clocks, side="right") - 1, 0)
        in_panel = (panel == np.arange(len(coefficients))[:, None]) * weights
        moments = in_panel @ _chebyshev(clocks, edges, panel)
        return np.maximum(moments.ravel() @ coefficients.reshape(-1, self._n - 1), 0)

    @functools.cached_property
    def _at_constant_size(self) -> Floats:
        arising = self._n * np.eye(1, self._n - 1)[0]
        return np.maximum(np.linalg.solve(-self._generator.T, arising), 0)

    @functools.cached_property
    def _panels(self) -> tuple[Floats, Floats]:
        """The edges, and Chebyshev coefficients [panel, degree, class], by repeated squaring."""
        doublings = math.ceil(math.log2(_END * np.abs(self._generator).max() / 2))
        edges = np.r_[0, _END / 2.0 ** np.arange(doublings, -1, -1)]
        transition = _first_step(self._generator, edges[1] / _DEGREE)
        rows = [self._n * np.eye(1, self._n - 1)[0]]
        for _ in range(_DEGREE):
            rows.append(rows[-1] @ transition)
        for _ in range(_DEGREE.bit_length() - 2):
            transition = _product(transition, transition)
        so_far = np.array(rows)  # at even steps from 0 to the end of the latest panel
        panels = [so_far]
        for _ in range(doublings):
            transition = _product(transition, transition)
            panels.append(so_far @ transition)
            so_far = np.vstack([so_far, panels[-1][1:]])[::2]
        return edges, _TO_COEFFICIENTS @ np.array(panels)


def _chebyshev(clocks: Floats, edges: Floats, panel: Ints) -> Floats:
    """The Chebyshev polynomials of each clock's panel, along a new last axis."""
    places = 2 * (clocks - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
    return np.asarray(chebyshev.chebvander(places, _DEGREE), float)


def _first_step(rates: Floats, step: float) -> Floats:
    """exp(rates × step), as a series of positive terms."""
    fastest = np.abs(rates).max() * step
    identity = np.eye(len(rates))
    shifted = rates * step + fastest * identity
    shifted[shifted < _NEGLIGIBLE] = 0
    series = identity + shifted / (_TAYLOR - 1)
    for power in range(_TAYLOR - 2, 0, -1):
        series = identity + _product(shifted, series) / power
    return series * math.exp(-fastest)


def _product(left: Floats, right: Floats) -> Floats:
    """The two alleles are alike, so the lower half of the product mirrors the upper."""
    upper = left[: (len(left) + 1) // 2] @ right
    upper[upper < _NEGLIGIBLE] = 0
    return np.concatenate([upper, upper[: len(left) // 2][::-1, ::-1]])
