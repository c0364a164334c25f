"""The likelihood ratio, and its law under the null by simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.core.run import Progress
from coalframe.estimators.base import Estimate
from coalframe.inference.compare.maxima import Maximum, by_ratios
from coalframe.inference.compare.result import RatioTest
from coalframe.inference.fit.by_chain import climb
from coalframe.inference.fit.fitting import confirm
from coalframe.inference.fit.search import POLISHING, Objective, Search
from coalframe.inference.ratios.relative import shifted
from coalframe.inference.running.runner import Runner, derive_seed
from coalframe.model.imitation import simulate_like
from coalframe.model.model import Model

_TIE = 1e-9
_EASED = 2  # a chain's errors in a replicate, over those for the data


def statistic(null: Maximum, alternative: Maximum) -> Estimate:
    """Twice the log ratio. It is exactly 0 where the alternative's maximum is the null's."""
    gap = shifted(alternative.height, null.height, -1)
    factor = 0.0 if alternative.repeats(null) else 2.0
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
        observed = enumerate(self.objectives[0].samples)
        samples = tuple(simulate_like(s, self.truth, derive_seed(seed, i)) for i, s in observed)
        runner = Runner(seed, workers, progress=progress)
        null, *others = _maxima([attrs.evolve(o, samples=samples) for o in self.objectives], runner)
        found = [null and other and statistic(null, other) for other in others]
        return [[own.log_likelihood, own.reliable] if own else [None, False] for own in found]


def _maxima(objectives: Sequence[Objective], runner: Runner) -> Sequence[Maximum | None]:
    estimator: Any = objectives[0].estimator
    if not estimator.gives_ratios:
        return [_maximum(objective, runner) for objective in objectives]
    eased = attrs.evolve(
        estimator,
        effective_size=math.ceil(estimator.effective_size / _EASED**2),
        target_se=_EASED * estimator.target_se,
    )
    objectives = [attrs.evolve(objective, estimator=eased) for objective in objectives]
    try:
        readings = [climb(objective, runner, 0).reading for objective in objectives]
        return by_ratios(objectives, [(r.values, not r.faults) for r in readings], runner)
    except CoalframeError:
        return [None] * len(objectives)


def _maximum(objective: Objective, runner: Runner) -> Maximum | None:
    search, space = Search(objective, runner, drop=0), objective.space
    try:
        values = space.values(search.run().summit) if space.axes else {}
        final = confirm(search, values, POLISHING)
    except CoalframeError:
        return None
    return Maximum(
        objective, values, attrs.evolve(final, reliable=final.reliable and search.settled)
    )


def ratio_test(observed: float, error: float, replicates: Sequence[Sequence[Any]]) -> RatioTest:
    """The p-value counts the data among the replicates, and a failed replicate as more extreme."""
    if not replicates:
        return RatioTest(observed, error, None, None, 0, ())
    values, size = tuple(value for value, _ in replicates), len(replicates)
    extreme = sum(value is None or value >= observed - _TIE for value in values)
    p = (1 + extreme) / (1 + size)
    doubtful = sum(not reliable for _, reliable in replicates)
    return RatioTest(observed, error, p, math.sqrt(p * (1 - p) / size), doubtful, values)
