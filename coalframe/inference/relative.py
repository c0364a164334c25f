"""The log-likelihoods of several models on one scale, from an estimator's ratios."""

from __future__ import annotations

import functools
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
from coalframe.model.joint import member_names, members
from coalframe.model.model import Model, model_slots


@attrs.frozen
class _Block:
    """The task of the ratios among some models."""

    sample: Any  # or several, for an estimator that draws genealogies
    models: Sequence[Model]
    estimator: Any

    def __call__(self, seed: int, workers: int, progress: Progress | None) -> list[Any]:
        run = Run(seed, workers, progress)
        estimates = ask_ratios(self.estimator, self.sample, self.models, run)
        if not any(estimates):
            raise CoalframeError(f"{self.models[0]}: {IMPOSSIBLE}")
        return [estimate and composite.packed(estimate) for estimate in estimates]


def relative(
    samples: Sequence[Sample],
    blocks: Mapping[str, Sequence[Model]],
    estimator: Estimator,
    runner: Runner,
) -> list[list[Estimate | None]]:
    """An estimate for each model of each block, or None if the model cannot give the samples.

    A block is a task for each sample. All blocks begin with the same model, through which their
    scales are joined.
    """
    sharing = composite.eased(estimator, 1, 1 / (len(blocks) * len(samples)))
    groups = [_tasks(samples, key, models, sharing) for key, models in blocks.items()]
    tasks = {key: task for group in groups for key, task in group.items()}
    done = dict(zip(tasks, map(_unpacked, runner.run(tasks, "likelihood ratios")), strict=True))
    results = [_summed([done[key] for key in group]) for group in groups]
    if not all(map(any, results)):
        raise CoalframeError(f"{next(iter(blocks.values()))[0]}: {IMPOSSIBLE}")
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


def _tasks(
    samples: Sequence[Sample], key: str, models: Sequence[Model], estimator: Any
) -> dict[str, _Block]:
    """Samples that share a vector without values must go together, as it is integrated out once."""
    if len(samples) == 1:
        return {key: _Block(samples[0], models, estimator)}
    names = ((member_names(model)[0], model_slots(members(model)[0])) for model in models)
    if any(
        called[n] == n and not slot.given for called, slots in names for n, slot in slots.items()
    ):
        whole = attrs.evolve(estimator, budget=estimator.budget * len(samples))
        return {key: _Block(tuple(samples), models, whole)}
    each = enumerate(zip(samples, zip(*map(members, models), strict=True), strict=True))
    return {f"{key}, sample {i}": _Block(sample, own, estimator) for i, (sample, own) in each}


def _summed(samples: Sequence[Any]) -> list[Estimate | None]:
    """Each model's estimate for all the samples, if it can give them all."""
    by_model = zip(*samples, strict=True)
    return [functools.reduce(shifted, parts) if all(parts) else None for parts in by_model]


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
