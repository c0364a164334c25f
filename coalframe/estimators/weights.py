"""Arithmetic on log weights, and the diagnostics that say whether their mean can be trusted."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.estimators.base import Estimate

MIN_EFFECTIVE = 100  # independent weights, for their mean to be near normal
MAX_TAIL = 0.7  # of the Pareto shape; past it, no practical number of weights is enough
MAX_SPREAD = 0.6  # of the logs of replicates; past it, a few dozen miss their own upper tail


class NoHistory(CoalframeError):
    """Every weight is 0."""


def log_sum(logs: Floats) -> float:
    largest = logs.max(initial=-np.inf)
    if largest == -np.inf:
        return -math.inf
    return float(largest + math.log(np.exp(logs - largest).sum()))


def normalised(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def effective_size(weights: Floats) -> float:
    """Kish's effective number of weights that sum to 1."""
    return float(1 / np.square(weights).sum())


class Mean(NamedTuple):
    """The mean of independent, unbiased estimates."""

    log_mean: float
    standard_error: float  # of the log
    effective: float
    spread: float  # the standard deviation of the logs


def average(logs: Floats) -> Mean:
    if not (logs < np.inf).all():
        raise CoalframeError(
            "a weight overflowed or is NaN: the model is beyond this estimator's range"
        )
    if not (logs > -np.inf).any():
        raise NoHistory("no history reached a common ancestor: the sample may have probability 0")
    weights = normalised(logs)
    error = math.sqrt(len(logs) * weights.var(ddof=1))
    spread = float(logs.std(ddof=1)) if np.isfinite(logs).all() else math.inf
    return Mean(log_sum(logs) - math.log(len(logs)), error, effective_size(weights), spread)


def with_unseen(error: float, draws: float) -> float:
    """An error that also covers events too rare for any of so many draws to have met."""
    return math.hypot(error, 2 / draws)


def tail_shape(logs: Floats) -> float:
    """The shape of a generalised Pareto law fitted to the largest weights.

    Their variance is finite below 1/2 and their mean below 1. The fit is the posterior mean of
    Zhang and Stephens (2009), on the 3√N largest as in Vehtari et al. (2024).
    """
    size = int(min(len(logs) / 5, 3 * math.sqrt(len(logs))))
    top = np.sort(np.partition(logs, -size - 1)[-size - 1 :])
    weights = np.exp(top - top[-1])
    excess = weights[1:] - weights[0]
    excess = excess[excess > 1e-9 * weights[0]]  # many histories have the very same weight
    if len(excess) < 10:
        return 0.0
    points = 30 + int(math.sqrt(len(excess)))
    quartile = max(excess[len(excess) // 4], 1e-100)
    slopes = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    slopes = slopes[abs(slopes) * excess[-1] > 1e-12]  # at 0, the profile is 0 / 0
    shapes = np.log1p(-np.outer(slopes, excess)).mean(axis=1)
    profile = len(excess) * (np.log(-slopes / shapes) - shapes - 1)
    return float(np.log1p(-(normalised(profile) @ slopes) * excess).mean())


def judge_weights(
    logs: Floats, mean: Mean, fewest: float = MIN_EFFECTIVE
) -> tuple[list[str], dict[str, float | str]]:
    """What is wrong with a large number of independent weights, and the figures behind it."""
    shape = tail_shape(logs)
    faults = []
    if mean.effective < fewest and mean.standard_error > 1e-9:
        faults.append(f"the effective sample size is {mean.effective:.1f} of {len(logs):,}")
    # A heavy tail among weights that hardly differ does no harm.
    if shape > MAX_TAIL and mean.effective < 0.5 * len(logs):
        faults.append(f"the weights have a heavy tail (Pareto shape {shape:.2f})")
    return faults, {"effective_sample_size": mean.effective, "tail_shape": shape}


def judge_replicates(logs: Floats, mean: Mean) -> tuple[list[str], dict[str, float | str]]:
    """The same for a few dozen replicates, each of which should be near the truth by itself."""
    faults = []
    if mean.spread > MAX_SPREAD or mean.effective < 0.6 * len(logs):
        width = logs.max() - logs[logs > -np.inf].min()
        faults.append(f"its {len(logs)} replicates range over {width:.2g} log units")
    if len(logs) < 8:
        faults.append(f"{len(logs)} replicates are too few to show the error")
    return faults, {"replicates": len(logs), "spread": min(mean.spread, 1e300)}


def distrust(faults: list[str], advice: str) -> list[Notice]:
    """The warning for these faults, if there are any."""
    if not faults:
        return []
    statement = (
        f"Not converged: {', and '.join(faults)}. The estimate is probably too low, by more than "
        "its standard error."
    )
    return [Notice("not-converged", statement, advice)]


def thinned(logs: Floats) -> Floats:
    """At most 10,000 of the weights; of more, their evenly spaced quantiles, the largest too."""
    if len(logs) <= 10_000:
        return logs
    return np.sort(logs)[np.linspace(0, len(logs) - 1, 10_000).astype(int)]


def estimate_from_weights(
    log_weights: Any,
    *,
    replicates: bool = False,
    fewest: float = MIN_EFFECTIVE,
    advice: str = "Use more particles.",
) -> Estimate:
    """The mean of independent, unbiased weights, with its standard error and diagnostics.

    Give the weights as logs, with -inf for 0. The result is unreliable if their effective number
    is below ``fewest`` or their tail is heavy, and its warning then ends with ``advice``. With
    ``replicates``, they are a few dozen whole runs, as with resampling, and must agree closely.
    """
    try:
        logs = np.array(log_weights, dtype=float)
    except (TypeError, ValueError):
        raise CoalframeError("the log weights must be a list of numbers") from None
    if logs.ndim != 1 or len(logs) < 2:
        raise CoalframeError(
            f"a standard error needs a flat list of two log weights or more; got shape {logs.shape}"
        )
    mean = average(logs)
    faults, figures = (
        judge_replicates(logs, mean) if replicates else judge_weights(logs, mean, fewest)
    )
    return Estimate(
        mean.log_mean,
        mean.standard_error,
        reliable=not faults,
        warnings=distrust(faults, advice),
        diagnostics=figures,
        log_weights=thinned(logs),
    )
