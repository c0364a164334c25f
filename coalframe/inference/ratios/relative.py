"""The log-likelihoods of several models against the best of them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate
from coalframe.inference.ratios.ladder import RatioTask
from coalframe.inference.running.runner import Runner
from coalframe.model.model import Model

UNSETTLED = (
    "The chains did not settle on this likelihood ratio. Allow more work with chain:budget=... "
    "(core-seconds)."
)
IMPOSSIBLE = "no genealogy that was drawn is possible under this model"


def relative(
    sample: Sample,
    blocks: Mapping[str, tuple[Sequence[Model], Sequence[int]]],
    estimator: Any,
    runner: Runner,
) -> list[list[Estimate | None]]:
    """Each block is models and its corners, and is one task. All begin with the same model.

    A model gets None if the chains met no genealogy that it allows.
    """
    budget = estimator.budget / len(blocks)
    tasks = {
        key: RatioTask(sample, models, corners, estimator.target_se, budget)
        for key, (models, corners) in blocks.items()
    }
    found = [_estimates(result) for result in runner.run(tasks, "likelihood ratios")]
    if len(found) == 1:
        return found
    firsts = [block[0] or Estimate(0.0, 0.0, reliable=False) for block in found]
    home = min(firsts, key=lambda first: first.log_likelihood)  # in the block with the best model
    return [
        block if first is home else [e and shifted(e, shifted(home, first, -1)) for e in block]
        for first, block in zip(firsts, found, strict=True)
    ]


def _estimates(result: Mapping[str, Any]) -> list[Estimate | None]:
    rows = zip(result["logs"], result["errors"], result["reliable"], strict=True)
    return [
        None if log is None else Estimate(log, error, reliable=ok, warnings=(UNSETTLED,) * (not ok))
        for log, error, ok in rows
    ]


def shifted(estimate: Estimate, by: Estimate, sign: int = 1) -> Estimate:
    """The sum, or the difference, with the errors taken as independent."""
    return attrs.evolve(
        estimate,
        log_likelihood=estimate.log_likelihood + sign * by.log_likelihood,
        standard_error=math.hypot(estimate.standard_error, by.standard_error),
        reliable=estimate.reliable and by.reliable,
        warnings=estimate.warnings or (UNSETTLED,) * (not by.reliable),
    )
