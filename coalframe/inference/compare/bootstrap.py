"""The likelihood ratio, and its law under the null by simulation."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.core.run import Progress
from coalframe.estimators.base import Estimate
from coalframe.inference.compare.result import RatioTest
from coalframe.inference.composite import shifted
from coalframe.inference.fit.maxima import find_summit, on_one_scale, same_model
from coalframe.inference.maximum.search import Objective
from coalframe.inference.maximum.summit import Summit
from coalframe.inference.running.runner import Runner, derive_seed
from coalframe.model.imitation import simulate_like
from coalframe.model.joint import members
from coalframe.model.model import Model

_TIE = 1e-9


def statistic(null: Summit, alternative: Summit) -> Estimate:
    """Twice the log ratio. It is exactly 0 where the alternative's maximum is the null's."""
    gap = shifted(alternative.height, null.height, -1)
    factor = 0.0 if same_model(alternative, null) else 2.0
    return Estimate(
        factor * gap.log_likelihood + 0.0, factor * gap.standard_error, reliable=gap.reliable
    )


@attrs.frozen
class Replicate:
    """The task of simulating data under ``truth`` and fitting each objective, the null's first."""

    truth: Model
    objectives: Sequence[Objective]

    def __call__(self, seed: int, workers: int, progress: Progress | None) -> list[Any]:
        """For each alternative, its statistic (None if a fit failed) and if that is reliable."""
        observed = enumerate(zip(self.objectives[0].samples, members(self.truth), strict=True))
        samples = tuple(simulate_like(*pair, derive_seed(seed, i)) for i, pair in observed)
        runner = Runner(seed, workers, progress=progress)
        summits = _summits([attrs.evolve(o, samples=samples) for o in self.objectives], runner)
        null, *alternatives = (summits.get(objective.name) for objective in self.objectives)
        ratios = [null and other and statistic(null, other) for other in alternatives]
        return [[e.log_likelihood, e.reliable] if e else [None, False] for e in ratios]


def _summits(objectives: Sequence[Objective], runner: Runner) -> dict[str, Summit]:
    """The rough maximum of each objective, by its name. One whose fit failed is left out."""
    summits = []
    for objective in objectives:
        with contextlib.suppress(CoalframeError):
            summits.append(find_summit(objective, runner, drop=0))
    try:
        return {summit.objective.name: summit for summit in on_one_scale(summits, runner)}
    except CoalframeError:
        return {}


def ratio_test(observed: float, error: float, replicates: Sequence[Sequence[Any]]) -> RatioTest:
    """The p-value counts the data among the replicates, and a failed replicate as more extreme."""
    if not replicates:
        return RatioTest(observed, error, None, None, 0, ())
    values, size = tuple(value for value, _ in replicates), len(replicates)
    extreme = sum(value is None or value >= observed - _TIE for value in values)
    p = (1 + extreme) / (1 + size)
    doubtful = sum(not reliable for _, reliable in replicates)
    return RatioTest(observed, error, p, math.sqrt(p * (1 - p) / size), doubtful, values)
