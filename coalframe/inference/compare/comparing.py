"""Which coalescent fits best, and whether the simplest can be rejected."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import attrs

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.measures import Kingman
from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.notices import Notice
from coalframe.core.run import Progress
from coalframe.data.sample import spans_time
from coalframe.demography.standard import Constant
from coalframe.estimators.base import Estimator
from coalframe.estimators.spectra.estimator import Poisson
from coalframe.inference import composite
from coalframe.inference.choice import choose_estimator
from coalframe.inference.compare import bootstrap as boot
from coalframe.inference.compare.answer import answer, close_call
from coalframe.inference.compare.blocks import block_tests
from coalframe.inference.compare.result import Comparison, RatioTest
from coalframe.inference.fit.fitting import fit_notes, fit_objectives
from coalframe.inference.fit.result import Fit, interval_drop
from coalframe.inference.maximum.search import Objective
from coalframe.inference.maximum.summit import Summit
from coalframe.inference.partial import FREE, partial_model
from coalframe.inference.running.runner import Runner
from coalframe.inference.sharing import Given, Sharing
from coalframe.inference.space import as_bounds, as_names, check_level, free_names, search_space
from coalframe.model.model import Model, model_slots, vectors
from coalframe.mutation.base import MutationModel

MAX_REPLICATES = 100_000
_DOUBTFUL_SHARE = 0.05  # of the replicates, beyond which a p-value is unreliable


def compare(
    sample: Given,
    coalescents: Sequence[Coalescent | type[Coalescent] | str],
    mutation: MutationModel | type[MutationModel] | str,
    estimator: Estimator | str | None = None,
    *,
    demography: Any = "constant",
    timescale: float | None = None,
    errors: float | str | None = None,
    clock_rate: float | str | None = None,
    generation_time: float | None = None,
    separate: Iterable[str] = (),
    independent: bool = False,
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

    ``compare(sample, ["kingman", "beta"], "jc69", bootstrap=199)`` fits what has no value.

    Parameters
    ----------
    coalescents, mutation
        Spec strings, components or their classes. Every coalescent gets the mutation model.
    demography
        The demography of every coalescent. With a list such as ``["constant", "exponential"]``,
        each is fitted under each, and the result has an ``answer``.
    timescale
        The years in a coalescent unit. For a dated sample, it is fitted unless given.
    errors, clock_rate, generation_time
        As in `Model`. With ``errors="free"``, the errors are fitted.
    bootstrap
        The number of data sets to simulate under the fitted null, for the p-values. A spectrum's
        blocks are resampled instead, and give p-values even without replicates.
    free
        The names of parameters to fit although they have a value.
    sample, estimator, separate, independent, bounds, level
        As in `fit`.
    seed, workers, executor, checkpoint, progress
        As in `fit`.

    Returns
    -------
    A `Comparison`: a fit of each model, and a test of each against the null.
    """
    sharing, level = Sharing.of(sample, separate, independent), check_level(level)
    if check_integer(bootstrap, "bootstrap", 0) > MAX_REPLICATES:
        raise CoalframeError(f"bootstrap must be at most {MAX_REPLICATES:,}; got {bootstrap:,}")
    demographies = list(demography) if isinstance(demography, list | tuple) else [demography]
    errors = FREE if errors is None and "errors" in (free := as_names(free)) else errors
    dated = any(spans_time(getattr(own, "dates", None)) for own in sharing.samples)
    settings: Any = {"timescale": timescale, "dated": dated}
    settings |= {"errors": errors, "clock_rate": clock_rate, "generation_time": generation_time}
    asked = _models(coalescents, mutation, demographies, settings, as_names(free))
    sharing = sharing.within_reach(given for given, _ in asked)
    samples = sharing.samples
    models, notes, firsts = [], tuple[str, ...](), []
    for given, names in asked:
        problems, model = sharing.bind(given)
        notes = composite.unique([*notes, *fit_notes(problems, given, model)])
        models.append((model, free_names(model, names)))
        firsts.append(problems[0])
    sharing.check_names(firsts)
    limits = as_bounds(bounds, composite.unique(name for _, names in models for name in names))
    integrating = any(composite.integrated_out(model) for model, _ in models)
    chosen = choose_estimator(estimator, problems, checkpoint, integrating)
    runner = Runner(seed, workers, executor, progress)
    objectives: list[Objective] = []
    for (model, names), (given, _) in zip(models, asked, strict=True):
        label = composite.spec_without_values(model, "coalescent", names)
        if len(demographies) > 1:
            label += f" + {composite.spec_without_values(given, 'demography', names)}"
        twins = sum(other.name.partition(" #")[0] == label for other in objectives)
        label += f" #{twins + 1}" if twins else ""
        objectives.append(
            Objective(samples, model, search_space(model, names, limits), chosen, label)
        )
    inputs = composite.identity("compare", samples, [o.model for o in objectives], chosen)
    axes = [[*objective.space.axes.items()] for objective in objectives]
    runner.keep(checkpoint, inputs | {"free parameters": axes, "level": level})

    fitted, summits = fit_objectives(objectives, runner, level, notes, "compare")
    fits = {objective.name: fit for objective, fit in zip(objectives, fitted, strict=True)}
    testing = block_tests if isinstance(chosen, Poisson) else _tests
    tests, inflation = testing(summits, bootstrap, runner)
    verdict, words, closeness = _answer(summits, len(coalescents), level, inflation)
    remarks = _growth(summits, tests, level) if not isinstance(chosen, Poisson) else ()
    steady = all(t.doubtful <= _DOUBTFUL_SHARE * bootstrap for t in tests.values())
    return Comparison(
        fits=fits,
        null=objectives[0].name,
        tests=tests,
        reliable=steady and all(fit.reliable for fit in fits.values()),
        approximate=any(fit.approximate for fit in fits.values()),
        composite=composite.is_composite(models[0][0], samples),
        warnings=[*_warnings(fits, tests, bootstrap), *remarks, *closeness],
        provenance=composite.provenance(samples, models[0][0], chosen, runner.seed, models[0][1]),
        verdict=verdict,
        answer=words,
        inflation=inflation,
    )


def _models(
    coalescents: Any, mutation: Any, demographies: list[Any], settings: Any, free: list[str]
) -> list[tuple[Model, list[str]]]:
    if not isinstance(coalescents, list | tuple) or len(coalescents) * len(demographies) < 2:
        raise CoalframeError(
            "compare needs two coalescents or more, the null first, such as kingman and beta; "
            "or two demographies"
        )
    models = [partial_model(c, mutation, d, **settings) for d in demographies for c in coalescents]
    for name in free:
        if all(name not in {*model.ranges, *vectors(model)} for model, _ in models):
            raise CoalframeError(f"none of the models has a parameter {name!r} to free")
    freed = []
    for model, lacking in models:
        slots = model_slots(model)
        names = [n for n in slots if n in lacking or n in free or n.rpartition(".")[0] in free]
        if joint := [name for name in names if slots[name].prior and slots[name].given]:
            raise CoalframeError(
                f"compare cannot free {joint[0]}, as its vector has a joint prior: it integrates "
                "out only a skyline without sizes. Give it a value, or estimate it with posterior"
            )
        freed.append((model, names))
    return freed


def _tests(
    summits: list[Summit], size: int, runner: Runner
) -> tuple[dict[str, RatioTest], float | None]:
    null, *alternatives = summits
    task = boot.Replicate(null.typical, [summit.objective for summit in summits])
    replicates = runner.run({f"replicate {i}": task for i in range(size)}, "bootstrap")
    tests = {}
    for i, alternative in enumerate(alternatives):
        observed = boot.statistic(null, alternative)
        tests[alternative.objective.name] = boot.ratio_test(
            observed.log_likelihood, observed.standard_error, [each[i] for each in replicates]
        )
    return tests, 1.0


def _constant(summit: Summit) -> bool:
    return summit.model.demography == Constant()


def _plain(summit: Summit) -> bool:
    """Whether the model is Kingman at a constant size, whatever its free parameters."""
    return _constant(summit) and isinstance(summit.model.coalescent, Kingman)


def _answer(
    summits: list[Summit], width: int, level: float, inflation: float | None
) -> tuple[str | None, str | None, list[Notice]]:
    """The verdict, its sentence and any warning about it, if the models allow the question."""
    if not (1 < width < len(summits) and _plain(summits[0])):
        return None, None, []
    if inflation is None:
        return "unknown", "No answer: the spectrum has no blocks to show how sure it is.", []
    drop = interval_drop(level)
    heights = [
        attrs.evolve(s.height, log_likelihood=s.height.log_likelihood / inflation) for s in summits
    ]
    table = [heights[i : i + width] for i in range(0, len(summits), width)]
    grows = all(summit.model.demography.name == "exponential" for summit in summits[width:])
    verdict, words = answer(table, drop, "growth" if grows else "a change in size")
    return verdict, words, [] if verdict == "unknown" else close_call(table, drop)


def _growth(
    summits: list[Summit], tests: Mapping[str, RatioTest], level: float
) -> Iterator[Notice]:
    rejected = any(
        test.statistic > 2 * interval_drop(level) or (test.p_value or 1) <= 1 - level + 1e-9
        for test in tests.values()
    )
    if rejected and _plain(summits[0]) and all(map(_constant, summits)):
        yield Notice(
            "growth-not-tested",
            "Kingman at a constant size fits poorly, but growth would look the same as multiple "
            "mergers. To check, run coalframe compare with --demography constant --demography "
            "exponential, or pass demography=['constant', 'exponential'].",
        )


def _warnings(
    fits: Mapping[str, Fit], tests: Mapping[str, RatioTest], size: int
) -> Iterator[Notice]:
    for name, fit in fits.items():
        for warning in fit.warnings:
            shared = all(warning in other.warnings for other in fits.values())
            yield warning if shared else warning.about(name)
    for name, test in tests.items():
        if test.doubtful:
            yield Notice(
                "doubtful-replicates",
                f"{name}: in {test.doubtful} of {size} bootstrap replicates a fit failed or did "
                "not converge. Failures count as more extreme than the data; the others count as "
                "they came out, and may make the p-value too small.",
            )
    if not size and next(iter(fits.values())).provenance.spectrum:
        return  # its p-values need no replicates, and its own warnings say if it has none
    if not size:
        yield Notice(
            "no-p-value",
            "No p-value was computed: ask for bootstrap replicates. Do not look the ratio up in a "
            "chi-square table; Kingman lies on a boundary, and one locus is far from asymptotic.",
        )
    elif size < 19:
        yield Notice(
            "few-replicates", f"With {size} bootstrap replicates, no p-value can be as low as 0.05."
        )
