"""The likelihood ratio, and its law under the null by simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.core.run import Progress
from coalframe.data.sample import Sample
from coalframe.inference.compare.result import RatioTest
from coalframe.inference.composite import rate_signature
from coalframe.inference.fit.fitting import confirm
from coalframe.inference.fit.search import POLISHING, Objective, Search
from coalframe.inference.running.runner import Runner, derive_seed
from coalframe.model.model import Model
from coalframe.model.simulation import simulate

_TIE = 1e-9


def is_null_again(null: Model, alternative: Model) -> bool:
    """Whether the fitted alternative has the null's rates, as Beta has Kingman's at α = 2."""
    return rate_signature(null) == rate_signature(alternative)


def statistic(null: tuple[Model, float], alternative: tuple[Model, float]) -> float:
    """Twice the log ratio, from each side's fitted model and log-likelihood."""
    return 0.0 if is_null_again(null[0], alternative[0]) else 2 * (alternative[1] - null[1])


def simulate_like(sample: Sample, model: Model, seed: int) -> Sample:
    """A sample of the same size, which tells as much of its ancestor as this one."""
    drawn = simulate(model, sample.n, sample.sites, seed=seed)
    loci = model.mutation.encode(sample).loci
    if loci.once and loci.kinds[0].root.all():  # unrooted; alleles 0 and 1 would give the root away
        bases = str.maketrans("01", "AG")
        return Sample({haplotype.translate(bases): n for haplotype, n in drawn.counts.items()})
    return drawn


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
        null, *others = (
            _maximum(attrs.evolve(o, samples=samples), runner) for o in self.objectives
        )
        return [
            [statistic(null[:2], other[:2]), null[2] and other[2]]
            if null and other
            else [None, False]
            for other in others
        ]


def _maximum(objective: Objective, runner: Runner) -> tuple[Model, float, bool] | None:
    search, space = Search(objective, runner, drop=0), objective.space
    try:
        values = space.values(search.run().summit) if space.axes else {}
        final = confirm(search, values, POLISHING)
    except CoalframeError:
        return None
    reliable = final.reliable and search.settled
    return objective.model.replace(**values), final.log_likelihood, reliable


def ratio_test(observed: float, error: float, replicates: Sequence[Sequence[Any]]) -> RatioTest:
    """The p-value counts the data among the replicates, and a failed replicate as more extreme."""
    if not replicates:
        return RatioTest(observed, error, None, None, 0, ())
    values, size = tuple(value for value, _ in replicates), len(replicates)
    extreme = sum(value is None or value >= observed - _TIE for value in values)
    p = (1 + extreme) / (1 + size)
    doubtful = sum(not reliable for _, reliable in replicates)
    return RatioTest(observed, error, p, math.sqrt(p * (1 - p) / size), doubtful, values)
