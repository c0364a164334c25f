"""The likelihoods of many models, up to one constant, from genealogies drawn under some of them.

A genealogy counts for each model by its density there, over that under the mixture of the sampled
models; and the likelihoods that weigh that mixture are solved for (Geyer 1994; Shirts and Chodera
2008). The sampled models are *states*, and all have equally many draws.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from coalframe.core.arrays import Floats, Ints

_BATCHES = 6  # of each chain


class Ratios(NamedTuple):
    """For each model. Errors are those of the difference from the ``reference``."""

    logs: Floats
    sizes: Floats  # the effective number of its weights
    within: Floats  # a standard error from batches within each chain
    between: Floats  # and one from the differences between a state's chains
    reference: int
    parts: Floats  # [state, model]: what each state adds to the square of ``within``


def _log_sum(logs: Floats, axis: int) -> Floats:
    top = np.maximum(logs.max(axis=axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return (top + np.log(np.exp(logs - top).sum(axis=axis, keepdims=True))).squeeze(axis)


def bridge(forward: Floats, backward: Floats) -> tuple[float, float]:
    """The log ratio of two states, and their overlap from 0 to 1 (Bennett 1976).

    Both arguments are log densities under the second less the first, of each state's own draws.
    """
    gaps = np.clip(np.r_[forward, backward], -1e6, 1e6)
    low, high = gaps.min() - 1, gaps.max() + 1
    for _ in range(40):
        middle = (low + high) / 2
        shares = expit(gaps - middle)
        low, high = (middle, high) if shares.mean() > 0.5 else (low, middle)
    return float(middle), float(np.mean(4 * shares * (1 - shares)))


def solve(densities: Floats, states: Ints, start: Floats, among: int) -> Ratios:
    """``densities[state, chain, draw, model]``; the reference is the best of ``among`` first."""
    count, chains, draws, models = densities.shape
    flat, logs = densities.reshape(-1, models), start.copy()
    own = flat[:, states]
    for _ in range(30):  # Newton's method, on the states alone
        shares = np.exp(own - logs - _log_sum(own - logs, 1)[:, None])
        totals = shares.sum(axis=0)
        curvature = np.diag(totals) - shares.T @ shares + 1e-3 * np.eye(count)
        step = np.linalg.solve(curvature, totals - chains * draws)
        logs += (step - step.mean()) / max(np.ptp(step), 1)
        if np.ptp(step) < 1e-4:
            break
    weights = flat - _log_sum(own - logs, 1)[:, None]
    logs = _log_sum(weights, 0)
    weights = np.exp(weights - np.maximum(logs, -1e300))
    reference = int(logs[:among].argmax())

    # How each batch moves each model's log, directly and through the states' weights.
    edges = np.linspace(0, draws, min(_BATCHES, draws) + 1).astype(int)
    cube = weights.reshape(densities.shape)
    sums = np.add.reduceat(cube - cube.mean(axis=(1, 2), keepdims=True), edges[:-1], axis=2)
    coupling = chains * draws * weights[:, states].T @ weights
    shifts = sums[..., states] @ np.linalg.pinv(np.eye(count) - coupling[:, states], 1e-7)
    moves = sums + shifts @ coupling
    moves -= moves[..., reference, None]
    batches = moves.shape[1] * moves.shape[2]
    parts = (moves**2).sum(axis=(1, 2)) * batches / (batches - 1)
    within = np.sqrt(parts.sum(axis=0))
    between = np.sqrt((moves.sum(axis=2) ** 2).sum(axis=(0, 1)) * chains / (chains - 1))
    sizes = 1 / np.maximum((weights**2).sum(axis=0), 1e-300) * (logs > -np.inf)
    return Ratios(logs - logs[reference], sizes, within, between, reference, parts)
