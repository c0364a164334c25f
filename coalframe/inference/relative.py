"""The log-likelihoods of several models on one scale, from an estimator's ratios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.core.run import Progress, Run
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate, Estimator
from coalframe.inference import composite
from coalframe.inference.composite import shifted
from coalframe.inference.interface import IMPOSSIBLE, ask_ratios
from coalframe.inference.running.runner import Runner
from coalframe.model.model import Model


@attrs.frozen
class _Block:
    """The task of the ratios among some models."""

    sample: Sample
    models: Sequence[Model]
    estimator: Any

    def __call__(self, seed: int, workers: int, progress: Progress | None) -> list[Any]:
        run = Run(seed, workers, progress)
        estimates = ask_ratios(self.estimator, self.sample, self.models, run)
        if not any(estimates):
            raise CoalframeError(f"{self.models[0]}: {IMPOSSIBLE}")
        return [estimate and composite.packed(estimate) for estimate in estimates]


def relative(
    sample: Sample, blocks: Mapping[str, Sequence[Model]], estimator: Estimator, runner: Runner
) -> list[list[Estimate | None]]:
    """An estimate for each model of each block, or None if the model cannot give the sample.

    A block is one task. All begin with the same model, through which their scales are joined.
    """
    sharing = composite.eased(estimator, 1, 1 / len(blocks))
    tasks = {key: _Block(sample, models, sharing) for key, models in blocks.items()}
    results = [_unpacked(result) for result in runner.run(tasks, "likelihood ratios")]
    firsts = [block[0] or Estimate(0.0, 0.0, reliable=False) for block in results]
    rises = [
        max(e.log_likelihood for e in block if e) - first.log_likelihood
        for first, block in zip(firsts, results, strict=True)
    ]
    home = firsts[rises.index(max(rises))]  # in the block with the best model
    joined = [
        block if first is home else [e and shifted(e, shifted(home, first, -1)) for e in block]
        for first, block in zip(firsts, results, strict=True)
    ]
    return [[e and _explained(e, estimator) for e in block] for block in joined]


def _unpacked(result: Any) -> list[Estimate | None]:
    if isinstance(result, Mapping):  # from a checkpoint of format 2
        return from_columns(result)
    return [packed and composite.total([packed]) for packed in result]


def from_columns(columns: Mapping[str, Any]) -> list[Estimate | None]:
    """The estimates in the ladder's result."""
    rows = zip(columns["logs"], columns["errors"], columns["reliable"], strict=True)
    return [
        None if log is None else Estimate(log, error, reliable) for log, error, reliable in rows
    ]


def _explained(estimate: Estimate, estimator: Estimator) -> Estimate:
    """The estimate, with a warning if it is unreliable and does not say why."""
    if estimate.reliable or estimate.warnings:
        return estimate
    advice = f"Allow more work with {estimator.name}:budget=... (core-seconds)."
    statement = "The estimator did not settle on this likelihood ratio."
    warning = Notice("not-converged", statement, advice * hasattr(estimator, "budget"))
    return attrs.evolve(estimate, warnings=[warning])
