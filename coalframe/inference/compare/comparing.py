"""Which coalescent fits best, and whether the simplest can be rejected."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import attrs

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.measures import Kingman
from coalframe.core.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.run import Progress
from coalframe.data.sample import Sample
from coalframe.demography.standard import Constant
from coalframe.estimators.base import Estimate, Estimator
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.choice import absolute, choose_estimator
from coalframe.inference.compare import bootstrap as boot
from coalframe.inference.compare.answer import answer
from coalframe.inference.compare.maxima import Maximum, by_ratios
from coalframe.inference.compare.result import Comparison, RatioTest
from coalframe.inference.fit.fitting import anchored, fit_notes, fit_objective
from coalframe.inference.fit.result import Fit, interval_drop
from coalframe.inference.fit.search import Objective
from coalframe.inference.partial import partial_model
from coalframe.inference.ratios.relative import shifted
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
    demography: Any = "constant",
    timescale: float | None = None,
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
    fitted null. Every coalescent gets the ``demography``; with a list such as
    ``["constant", "exponential"]`` each is fitted under each, and the result has an ``answer``.
    A dated sample's ``timescale`` is fitted unless given. The other keywords are those of `fit`.
    """
    samples, level = composite.as_samples(sample), check_level(level)
    if check_integer(bootstrap, "bootstrap", 0) > MAX_REPLICATES:
        raise CoalframeError(f"bootstrap must be at most {MAX_REPLICATES:,}; got {bootstrap:,}")
    demographies = list(demography) if isinstance(demography, list | tuple) else [demography]
    time = timescale, any(len(each.dates or ()) > 1 for each in samples)
    models = _models(coalescents, mutation, demographies, time, as_names(free))
    limits = as_bounds(bounds, composite.unique(name for _, names in models for name in names))
    notes = fit_notes([Problem(each, models[0][0]) for each in samples])
    problems = [Problem(each, models[-1][0]) for each in samples]
    chosen = choose_estimator(estimator, problems, checkpoint)
    runner = Runner(seed, workers, executor, progress)
    objectives: list[Objective] = []
    for model, names in models:
        label = composite.spec_without_values(model, "coalescent", names)
        if len(demographies) > 1:
            label += f" + {composite.spec_without_values(model, 'demography', names)}"
        twins = sum(other.name.partition(" #")[0] == label for other in objectives)
        label += f" #{twins + 1}" if twins else ""
        objectives.append(
            Objective(samples, model, search_space(model, names, limits), chosen, label)
        )
    inputs = composite.identity("compare", samples, [o.model for o in objectives], chosen)
    axes = [[*objective.space.axes.items()] for objective in objectives]
    runner.keep(checkpoint, inputs | {"free parameters": axes, "level": level})

    fits, maxima = _fits(objectives, runner, level, notes)
    tests = _tests(maxima, bootstrap, runner)
    verdict, words = _answer(maxima, len(coalescents), level)
    steady = all(t.doubtful <= _DOUBTFUL_SHARE * bootstrap for t in tests.values())
    return Comparison(
        fits=fits,
        null=objectives[0].name,
        tests=tests,
        reliable=steady and all(fit.reliable for fit in fits.values()),
        approximate=any(fit.approximate for fit in fits.values()),
        composite=len(samples) > 1,
        warnings=composite.unique(
            [*_warnings(fits, tests, bootstrap), *_growth(maxima, tests, level)]
        ),
        provenance=composite.provenance(samples, models[0][0], chosen, runner.seed, models[0][1]),
        verdict=verdict,
        answer=words,
    )


def _models(
    coalescents: Any, mutation: Any, demographies: list[Any], time: Any, free: list[str]
) -> list[tuple[Model, list[str]]]:
    if not isinstance(coalescents, list | tuple) or len(coalescents) * len(demographies) < 2:
        raise CoalframeError(
            "compare needs two coalescents or more, the null first, such as kingman and beta; "
            "or two demographies"
        )
    models = [partial_model(c, mutation, d, *time) for d in demographies for c in coalescents]
    for name in free:
        if all(name not in model.ranges for model, _ in models):
            raise CoalframeError(f"none of the models has a parameter {name!r} to free")
    return [
        (model, [name for name in model.ranges if name in lacking or name in free])
        for model, lacking in models
    ]


def _fits(
    objectives: list[Objective], runner: Runner, level: float, notes: Sequence[str]
) -> tuple[dict[str, Fit], list[Maximum]]:
    fits = {o.name: fit_objective(o, runner, level, notes, alone=False) for o in objectives}
    first = objectives[0]
    if not first.estimator.gives_ratios:
        return fits, [
            Maximum(
                o,
                f.parameters,
                Estimate(f.log_likelihood or 0.0, f.standard_error or 0.0, reliable=f.reliable),
            )
            for o, f in zip(objectives, fits.values(), strict=True)
        ]
    maxima = by_ratios(objectives, [(f.parameters, f.reliable) for f in fits.values()], runner)
    # One likelihood gives them all, and one without time is the easiest to reach.
    base = max(maxima, key=lambda m: (_constant(m), m.height.log_likelihood))
    top = absolute(Problem(first.samples[0], base.model), first.estimator, runner, "compare")
    for own, (name, fit) in zip(maxima, list(fits.items()), strict=True):
        height = top if own is base else top and shifted(top, shifted(own.height, base.height, -1))
        warnings = (*fit.warnings, *own.height.warnings)
        fits[name] = anchored(
            attrs.evolve(fit, reliable=own.height.reliable, warnings=warnings), height
        )
    return fits, maxima


def _tests(maxima: list[Maximum], size: int, runner: Runner) -> dict[str, RatioTest]:
    null, *alternatives = maxima
    task = boot.Replicate(null.model, [own.objective for own in maxima])
    replicates = runner.run({f"replicate {i}": task for i in range(size)}, "bootstrap")
    tests = {}
    for i, own in enumerate(alternatives):
        found = boot.statistic(null, own)
        tests[own.objective.name] = boot.ratio_test(
            found.log_likelihood, found.standard_error, [replicate[i] for replicate in replicates]
        )
    return tests


def _constant(own: Maximum) -> bool:
    return own.model.demography == Constant()


def _plain(own: Maximum) -> bool:
    """Whether the model is Kingman at a constant size, whatever its free parameters."""
    return _constant(own) and isinstance(own.model.coalescent, Kingman)


def _answer(maxima: list[Maximum], width: int, level: float) -> tuple[str | None, str | None]:
    if not (1 < width < len(maxima) and _plain(maxima[0])):
        return None, None
    rows = [[own.height for own in maxima[i : i + width]] for i in range(0, len(maxima), width)]
    grows = all(own.model.demography.name == "exponential" for own in maxima[width:])
    return answer(rows, interval_drop(level), "growth" if grows else "a change in size")


def _growth(maxima: list[Maximum], tests: Mapping[str, RatioTest], level: float) -> Iterator[str]:
    rejected = any(
        test.statistic > 2 * interval_drop(level) or (test.p_value or 1) <= 1 - level + 1e-9
        for test in tests.values()
    )
    if rejected and _plain(maxima[0]) and all(map(_constant, maxima)):
        yield (
            "Kingman at a constant size fits poorly, but growth would look the same as multiple "
            "mergers. To check, run coalframe compare with --demography constant --demography "
            "exponential, or pass demography=['constant', 'exponential']."
        )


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
