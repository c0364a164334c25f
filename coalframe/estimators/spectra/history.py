"""The best of all size histories, for one coalescent.

A history only weights the mutations by the time at which they arose on the coalescent's clock. So
the spectra of all histories are the non-negative mixtures of the spectra of short epochs, each
weighted by its θ, and the log-likelihood is concave in those weights.
"""

from __future__ import annotations

import math

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.estimators.spectra.poisson import log_ratio, tolerance

_EPOCHS_A_DOUBLING = 4
_YOUNGEST, _OLDEST = 0.1, 8.0  # in waits for the first of Kingman's mergers, and for the last
_MOST_STEPS = 60
_STIFFNESSES = 4.0 ** -np.arange(-3, 14)  # of a smooth history, in allowed losses, stiffest first
_DEPTH = 16.0  # of the smallest size below the largest, in the log


def clocks(n: int) -> Floats:
    """When each epoch begins, on the clock on which a pair merges at rate 1."""
    doublings = math.ceil(math.log2(_OLDEST * math.comb(n, 2) / _YOUNGEST))
    steps = np.arange(doublings * _EPOCHS_A_DOUBLING, -1, -1)
    return np.r_[0, _OLDEST / 2.0 ** (steps / _EPOCHS_A_DOUBLING)]


def best_thetas(basis: Floats, observed: Floats, start: Floats | None) -> Floats:
    """Each epoch's θ at the maximum, by non-negative least squares with renewed weights."""
    from scipy.optimize import nnls  # which is slow to import

    totals, enough = basis.sum(axis=1), tolerance(observed) / 10
    thetas = np.ones(len(basis)) if start is None else start
    thetas = thetas * observed.sum() / (thetas @ totals)
    for _ in range(_MOST_STEPS):
        means = thetas @ basis
        scale = means**-0.5
        design = (basis / totals[:, None] * scale).T
        target = nnls(design, observed * scale, maxiter=100 * len(basis))[0] / totals
        for share in 0.5 ** np.arange(12):
            trial = thetas + share * (target - thetas)
            if trial.any() and (gain := log_ratio(observed, trial @ basis, means)) > 0:
                break
        else:
            break
        thetas = trial
        if gain < enough:
            break
    return thetas


def smoothed(
    basis: Floats, best: Floats, observed: Floats, allowed: float, n: int
) -> tuple[Floats, Floats, float]:
    """The smoothest history that loses at most ``allowed`` log units, or else the closest found.

    The result is the times of its changes, in mutations along a lineage; its θs; and its loss.
    """
    top, starts = best @ basis, clocks(n)[::2]
    basis = np.add.reduceat(basis, np.arange(0, len(basis), 2))
    steps = np.diff(np.eye(len(basis)), axis=0)
    logs = np.full(len(basis), math.log(observed.sum() / basis.sum()))
    for stiffness in _STIFFNESSES:
        logs = _penalised(basis, observed, logs, allowed * stiffness * steps.T @ steps)
        if (loss := log_ratio(observed, top, np.exp(logs) @ basis)) <= allowed:
            break
    thetas = np.exp(logs)
    return np.cumsum(thetas[:-1] * np.diff(starts)), thetas, max(loss, 0.0)


def _penalised(basis: Floats, observed: Floats, logs: Floats, penalty: Floats) -> Floats:
    """The log θs that maximise the log-likelihood less half their quadratic form in ``penalty``."""
    for _ in range(_MOST_STEPS):
        slopes = np.exp(logs)[:, None] * basis
        means = slopes.sum(axis=0)
        gradient = slopes @ (observed / means - 1) - penalty @ logs
        step = np.linalg.solve((slopes / means) @ slopes.T + penalty, gradient)
        step /= max(np.abs(step).max() / 2, 1)
        for share in 0.5 ** np.arange(12):
            trial = logs + share * step
            trial = np.maximum(trial, trial.max() - _DEPTH)
            roughening = (trial - logs) @ penalty @ (trial + logs) / 2
            if (gain := log_ratio(observed, np.exp(trial) @ basis, means) - roughening) > 0:
                break
        else:
            break
        logs = trial
        if gain < 100 * tolerance(observed):
            break
    return logs
