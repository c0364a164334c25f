"""What the draws of a posterior under the Beta coalescent say about multiple mergers.

Under a known prior, the density of the draws of α gives its likelihood, with every other parameter
integrated out. Kingman's coalescent is the end α = 2. If few draws get there, a second run takes a
prior that leans towards that end.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from coalframe.core.algebra import one_thread
from coalframe.core.arrays import Floats
from coalframe.inference.chain.density import DrawnSurrogate
from coalframe.inference.fit.result import interval_drop
from coalframe.inference.space import Axis

LEVEL = 0.95
CUT = interval_drop(LEVEL)  # the fall in log-likelihood from which multiple mergers are needed
_BINS = 256
_VAGUE = 0.8  # the error of a fall past which it is not quoted
_STEEPEST = 7.0  # log units: the most by which a prior leans, which is past the highest grade


@attrs.frozen(eq=False)
class Leaning:
    """A prior of α that is constant between neighbouring ``edges``, as `posterior` takes one."""

    edges: Floats
    log_density: Floats

    def _masses(self) -> Floats:
        masses = np.r_[0, np.exp(self.log_density).cumsum()]
        return masses / masses[-1]

    def pdf(self, alphas: Any) -> Floats:
        bins = np.clip(self.edges.searchsorted(alphas) - 1, 0, _BINS - 1)
        return (np.diff(self._masses()) / np.diff(self.edges))[bins]

    def cdf(self, alphas: Any) -> Floats:
        return np.interp(alphas, self.edges, self._masses())

    def ppf(self, shares: Any) -> Floats:
        return np.interp(shares, self._masses(), self.edges)


class Support(NamedTuple):
    """The likeliest ``alpha`` and its ``interval``, and how far Kingman's coalescent is below it.

    ``fall`` is in log units, with its Monte Carlo ``error``. It is a lower bound if ``at_least``,
    since the chains did not reach α = 2. The interval is ``open`` if only the bounds end it below.
    """

    alpha: float
    interval: tuple[float, float]
    open: bool
    fall: float
    error: float
    at_least: bool
    leaning: Leaning

    @property
    def needed(self) -> bool:
        return self.fall > CUT

    @property
    def is_close(self) -> bool:
        """Whether Monte Carlo error could carry the fall across the cut."""
        return self.fall < CUT + 2 * self.error and (
            self.at_least or self.fall > CUT - 2 * self.error
        )


@one_thread()
def support(draws: Floats, size: float, low: float, prior: Leaning | None) -> Support:
    """``draws[chain, draw]`` have the effective ``size``, under a prior from ``low`` to 2.

    That prior is uniform if it is None.
    """
    axis, edges = Axis(low, 2.0, log=False), np.linspace(low, 2, _BINS + 1)

    def log_prior(points: Floats) -> Floats:
        places = points[:, 0]
        stretch = axis.value(places + 1e-5) - axis.value(places - 1e-5)
        return np.log(stretch * (prior.pdf(axis.value(places)) if prior else 1))

    grid = axis.coordinate(edges)[:, None]
    points, rng = axis.coordinate(draws)[:, :, None], np.random.default_rng(0)
    smooth = DrawnSurrogate(points, size, log_prior, grid[0], grid[-1], rng)
    heights = smooth.height(grid)
    # Past the last few draws, the smoothed curve is a guess.
    share = 1 / size
    first, last = edges.searchsorted(np.quantile(draws, [share, 1 - share]))
    first, last = (
        (0 if first <= _BINS // 32 else first),
        (_BINS if last >= _BINS * 31 // 32 else last),
    )
    peak = first + int(heights[first : last + 1].argmax())
    falls = heights[peak] - heights
    errors = smooth.gap_errors(grid, np.repeat(grid[[peak]], len(grid), axis=0))
    last = peak + int(np.flatnonzero(errors[peak : last + 1] <= _VAGUE).max())
    outside = np.flatnonzero(falls > CUT)
    lowest = outside[outside < peak].max(initial=0)
    highest = outside[outside > peak].min(initial=_BINS)
    leaning = np.maximum.accumulate(np.where(edges > edges[peak], falls, 0))[1:]
    return Support(
        alpha=float(edges[peak]),
        interval=(float(edges[lowest]), float(edges[highest])),
        open=not (outside < peak).any(),
        fall=float(falls[last]),
        error=float(errors[last]),
        at_least=bool(last < _BINS),
        leaning=Leaning(edges, np.minimum(leaning, _STEEPEST).round(2)),
    )


def effective_size(target_se: float) -> int:
    """The effective draws that give a fall near the cut about this Monte Carlo error."""
    return max(math.ceil((4 / target_se) ** 2), 100)
