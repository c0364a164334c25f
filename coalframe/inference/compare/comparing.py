"""Which coalescent fits best, and whether the simplest can be rejected."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from coalframe.coalescents.base import Coalescent
from coalframe.core.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.registry import resolve
from coalframe.core.run import Progress
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimator
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.compare import bootstrap as boot
from coalframe.inference.compare.result import Comparison, RatioTest
from coalframe.inference.fit.fitting import fit_notes, fit_objective
from coalframe.inference.fit.result import Fit
from coalframe.inference.fit.search import Objective
from coalframe.inference.partial import partial_model
from coalframe.inference.running.runner import Runner
from coalframe.inference.space import as_bounds, as_names, check_level, search_space
from coalframe.model.model import Model
from coalframe.mutation.base import MutationModel

MAX_REPLICATES = 100_000
_DOUBTFUL_SHARE = 0.05  # of the replicates, beyond which a p-value is unreliable


def compare(
    sample: Sample | Sequence[Sample],
    coalescents: Sequence[Coalescent | type[Coalescent] | str],
    mutation: MutationModel | type[MutationModel] | str,
    estimator: Estimator | str | None = None,
    *,
    bootstrap: int = 0,
    free: Iterable[str] = (),
    bounds: Mapping[str, Sequence[float]] | None = None,
    level: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Fit each coalescent, and test each against the first, which is the null.

    ``compare(sample, ["kingman", "beta"], "jc69", bootstrap=199)`` fits what has no value, and
    what is named in ``free``. The p-values come from ``bootstrap`` data sets simulated under the
    fitted null. The other keywords are those of `fit`.
    """
    samples, chosen, level = (
        composite.as_samples(sample),
        resolve(Estimator, estimator),
        check_level(level),
    )
    if check_integer(bootstrap, "bootstrap", 0) > MAX_REPLICATES:
        raise CoalframeError(f"bootstrap must be at most {MAX_REPLICATES:,}; got {bootstrap:,}")
    models = _models(coalescents, mutation, as_names(free))
    limits = as_bounds(bounds, composite.unique(name for _, names in models for name in names))
    notes = fit_notes([Problem(each, models[0][0]) for each in samples])
    runner = Runner(seed, workers, executor, progress)
    objectives: list[Objective] = []
    for model, names in models:
        label = composite.provenance(samples, model, chosen, runner.seed, names).coalescent
        twins = sum(other.name.partition(" #")[0] == label for other in objectives)
        label += f" #{twins + 1}" if twins else ""
        objectives.append(
            Objective(samples, model, search_space(model, names, limits), chosen, label)
        )
    inputs = composite.identity("compare", samples, [o.model for o in objectives], chosen)
    axes = [[*objective.space.axes.items()] for objective in objectives]
    runner.keep(checkpoint, inputs | {"free parameters": axes, "level": level})

    fits = {o.name: fit_objective(o, runner, level, notes) for o in objectives}
    tests = _tests(objectives, fits, bootstrap, runner)
    steady = all(t.doubtful <= _DOUBTFUL_SHARE * bootstrap for t in tests.values())
    return Comparison(
        fits=fits,
        null=objectives[0].name,
        tests=tests,
        reliable=steady and all(fit.reliable for fit in fits.values()),
        approximate=any(fit.approximate for fit in fits.values()),
        composite=len(samples) > 1,
        warnings=composite.unique(_warnings(fits, tests, bootstrap)),
        provenance=composite.provenance(samples, models[0][0], chosen, runner.seed, models[0][1]),
    )


def _models(coalescents: Any, mutation: Any, free: list[str]) -> list[tuple[Model, list[str]]]:
    if not isinstance(coalescents, list | tuple) or len(coalescents) < 2:
        raise CoalframeError(
            "compare needs two coalescents or more, the null first, such as kingman and beta"
        )
    models = [partial_model(coalescent, mutation) for coalescent in coalescents]
    for name in free:
        if all(name not in model.ranges for model, _ in models):
            raise CoalframeError(f"none of the models has a parameter {name!r} to free")
    return [
        (model, [name for name in model.ranges if name in lacking or name in free])
        for model, lacking in models
    ]


def _tests(
    objectives: list[Objective], fits: Mapping[str, Fit], size: int, runner: Runner
) -> dict[str, RatioTest]:
    (_, null), *alternatives = fits.items()
    task = boot.Replicate(null.model, objectives)
    replicates = runner.run({f"replicate {i}": task for i in range(size)}, "bootstrap")
    tests = {}
    for i, (name, fit) in enumerate(alternatives):
        value = boot.statistic((null.model, null.log_likelihood), (fit.model, fit.log_likelihood))
        error = 2 * math.hypot(null.standard_error, fit.standard_error) if value else 0.0
        tests[name] = boot.ratio_test(value, error, [replicate[i] for replicate in replicates])
    return tests


def _warnings(fits: Mapping[str, Fit], tests: Mapping[str, RatioTest], size: int) -> Iterator[str]:
    for name, fit in fits.items():
        for warning in fit.warnings:
            shared = all(warning in other.warnings for other in fits.values())
            yield warning if shared else f"{name}: {warning}"
    for name, test in tests.items():
        if test.doubtful:
            yield (
                f"{name}: in {test.doubtful} of {size} bootstrap replicates a fit failed or did "
                "not converge. Failures count as more extreme than the data; the others count as "
                "they came out, and may make the p-value too small."
            )
    if not size:
        yield (
            "No p-value was computed: ask for bootstrap replicates. Do not look the ratio up in a "
            "chi-square table; Kingman lies on a boundary, and one locus is far from asymptotic."
        )
    elif size < 19:
        yield f"With {size} bootstrap replicates, no p-value can be as low as 0.05."
