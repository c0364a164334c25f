"""Poisson log-likelihoods, for counts that need not be whole."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from coalframe.core.arrays import Floats


def log_likelihood(observed: Floats, means: Floats) -> float:
    return float(np.sum(observed * np.log(means) - means - gammaln(observed + 1)))


def log_ratio(observed: Floats, means: Floats, other: Floats) -> float:
    """The log-likelihood of the means less that of the others, without the rounding of either."""
    return float(np.sum(observed * np.log(means / other) - (means - other)))


def tolerance(observed: Floats) -> float:
    """The gain in log-likelihood below which a search may stop."""
    return float(np.clip(1e-9 * np.abs(observed).sum(), 1e-300, 1e-3))
