"""What the draws of a posterior under the Beta coalescent say about multiple mergers.

Under a known prior, the density of the draws of α gives its likelihood, with every other parameter
integrated out. Kingman's coalescent is the end α = 2. If few draws get there, a second run takes a
prior that leans towards that end.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import chdtrc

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


class Curve(NamedTuple):
    """How far the log-likelihood is below its peak at each of the ``alphas``, with its error.

    Past the last few draws the smoothed ``falls`` are a guess, and ``least`` is a lower bound.
    """

    alphas: Floats
    falls: Floats
    least: Floats
    errors: Floats


class Support(NamedTuple):
    """The likeliest ``alpha`` and its ``interval``, and how far Kingman's coalescent is below it.

    ``fall`` is in log units, with its Monte Carlo ``error``. It is a lower bound if ``at_least``,
    since the chains did not reach α = 2. The interval is ``open`` if only the bounds end it below.
    The ``curve`` is all that was found.
    """

    alpha: float
    interval: tuple[float, float]
    open: bool
    fall: float
    error: float
    at_least: bool
    curve: Curve

    @property
    def leaning(self) -> Leaning:
        """The prior under which draws would go as often to α = 2 as to the peak."""
        edges, falls, *_ = self.curve
        leaning = np.maximum.accumulate(np.where(edges > self.alpha, falls, 0))[1:]
        return Leaning(edges, np.minimum(leaning, _STEEPEST).round(2))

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
    reached = np.arange(len(edges)).clip(first, last)
    least = falls[reached]
    guessed = np.where(reached == np.arange(len(edges)), falls, np.maximum(falls, least))
    return _read(Curve(edges, guessed, least, errors[reached]), at_least=bool(last < _BINS))


def _read(curve: Curve, at_least: bool) -> Support:
    peak, outside = int(curve.falls.argmin()), np.flatnonzero(curve.falls > CUT)
    lowest = outside[outside < peak].max(initial=0)
    highest = outside[outside > peak].min(initial=_BINS)
    return Support(
        alpha=float(curve.alphas[peak]),
        interval=(float(curve.alphas[lowest]), float(curve.alphas[highest])),
        open=not (outside < peak).any(),
        fall=max(float(curve.least[-1]), 0.0),
        error=float(curve.errors[-1]),
        at_least=at_least,
        curve=curve,
    )


def combined(supports: Sequence[Support]) -> tuple[Support, float | None]:
    """The support of samples that share α and nothing else, and the p-value of their sharing it.

    That is a likelihood-ratio test against an α for each. One sample alone has none.
    """
    _, falls, least, errors = np.array([support.curve for support in supports]).swapaxes(0, 1)
    total, peak = falls.sum(axis=0), int(falls.sum(axis=0).argmin())
    gaps = np.hypot(errors, errors[:, [peak]]) * (np.arange(_BINS + 1) != peak)
    curve = Curve(
        supports[0].curve.alphas,
        total - total[peak],
        least.sum(axis=0) - total[peak],
        np.sqrt((gaps**2).sum(axis=0)),
    )
    p_value = (
        float(chdtrc(len(supports) - 1, 2 * least.sum(axis=0).min())) if supports[1:] else None
    )
    return _read(curve, any(support.at_least for support in supports)), p_value


def effective_size(target_se: float) -> int:
    """The effective draws that give a fall near the cut about this Monte Carlo error."""
    return max(math.ceil((4 / target_se) ** 2), 100)
