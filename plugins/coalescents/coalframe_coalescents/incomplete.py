"""The log of the incomplete beta function, where the function itself underflows."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaln

from coalframe.plugin import Floats

_SMALLEST = 1e-100  # of the regularised function; below this, the series converges quickly


def log_incomplete_beta(x: float, a: ArrayLike, b: ArrayLike) -> Floats:
    """log ∫_0^x t^(a-1) (1 - t)^(b-1) dt, for 0 < x ≤ 1 and positive a and b of one shape."""
    first, second = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    share = betainc(first, second, x)
    logs = np.array(np.log(np.maximum(share, _SMALLEST)) + betaln(first, second))
    if (far := share < _SMALLEST).any():
        logs[far] = _log_series(x, first[far], second[far])
    return logs


def _log_series(x: float, a: Floats, b: Floats) -> Floats:
    """x^a (1 - x)^b / a × Σ_j x^j (a + b)_j / (a + 1)_j, in rising factorials.

    With x far below the mean a / (a + b), the terms are positive and fall geometrically.
    """
    total = np.ones(len(a))
    active, term, j = np.arange(len(a)), np.ones(len(a)), 0
    while len(active):
        term = term * x * (a[active] + b[active] + j) / (a[active] + 1 + j)
        total[active] += term
        active, term, j = active[term > 1e-17], term[term > 1e-17], j + 1
    return a * np.log(x) + b * np.log1p(-x) - np.log(a) + np.log(total)
