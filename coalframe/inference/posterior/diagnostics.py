"""Whether chains have mixed: the measures of Vehtari et al. (2021).

Draws have the shape (chains, draws). A quantity that never varies counts as mixed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from coalframe.core.arrays import Array, Floats

_UNMIXED = 1e3  # the R-hat of chains that each stand still, in different places


class Mixing(NamedTuple):
    r_hat: float
    bulk: float  # effective sizes
    tail: float


def mixing(draws: Floats) -> Mixing:
    halves = _halves(draws)
    ranked, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    r_hat = max(_r_hat(ranked), _r_hat(folded))
    tails = (effective_size(draws <= np.quantile(draws, share)) for share in (0.05, 0.95))
    return Mixing(r_hat, _effective_size(ranked), min(tails))


def effective_size(draws: Array) -> float:
    """For the mean of the draws as they are."""
    return _effective_size(_halves(draws / _unit(draws)))


def deviation(draws: Array) -> float:
    """The standard deviation, of draws of any magnitude."""
    return _unit(draws) * float((draws / _unit(draws)).std(ddof=1))


def _unit(draws: Array) -> float:
    """One in which no square overflows or vanishes."""
    return float(np.abs(draws).max()) or 1.0


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.r_[draws[:, :half], draws[:, -half:]]


def _normal_scores(draws: Floats) -> Floats:
    _, index, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[index].reshape(draws.shape)


def _r_hat(draws: Floats) -> float:
    if not np.ptp(draws):
        return 1.0
    within, size = draws.var(axis=1, ddof=1).mean(), draws.shape[1]
    between = draws.mean(axis=1).var(ddof=1)
    return min(math.sqrt((size - 1) / size + between / max(within, 1e-300)), _UNMIXED)


def _effective_size(draws: Floats) -> float:
    """Sums pairs of autocorrelations for as long as they are positive, and makes them fall."""
    if not np.ptp(draws):
        return float(draws.size)
    size, centred = draws.shape[1], draws - draws.mean(axis=1, keepdims=True)
    spectra = np.abs(np.fft.rfft(centred, 2 << size.bit_length())) ** 2
    covariances = np.fft.irfft(spectra.mean(axis=0))[:size] / size
    within, whole = (
        covariances[0] * size / (size - 1),
        covariances[0] + draws.mean(axis=1).var(ddof=1),
    )
    correlations = np.r_[1, 1 - (within - covariances[1:]) / whole]
    pairs = correlations[: (size - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    count = int(np.r_[pairs[:-1] > 0, False].argmin())
    time = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + max(correlations[2 * count], 0)
    return float(draws.size / max(time, 1 / math.log10(draws.size)))
