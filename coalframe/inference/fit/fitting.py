"""Maximum likelihood with profile intervals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor

import attrs
import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.run import Progress
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate, Estimator
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.choice import OUT_OF_REACH, absolute, choose_estimator
from coalframe.inference.clock import weak_dates
from coalframe.inference.fit.by_chain import climb
from coalframe.inference.fit.peaks import End, Peaks
from coalframe.inference.fit.reading import Reading
from coalframe.inference.fit.result import Fit, interval_drop
from coalframe.inference.fit.search import CONFIRMING, Objective, Point, Search, Stage
from coalframe.inference.running.runner import Runner, derive_seed
from coalframe.inference.space import (
    as_bounds,
    as_names,
    check_level,
    outer_names,
    search_space,
)
from coalframe.model.model import Model

_MORE_WORK = "Give the estimator more work (for flow, a larger budget), or narrow the bounds."


def fit(
    sample: Sample | Sequence[Sample],
    model: Model,
    free: Iterable[str] | None = None,
    estimator: Estimator | str | None = None,
    *,
    bounds: Mapping[str, Sequence[float]] | None = None,
    level: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Maximise the likelihood over the ``free`` parameters; the rest stay fixed.

    By default all are free, except those inside a component, such as ``measure.alpha``.
    Without an ``estimator``, a simple sample goes to ``flow`` and a diverse one to ``chain``.
    ``bounds`` replace the ranges searched, as in ``{"alpha": (1, 2)}``. A list of samples gives a
    composite likelihood. Evaluations run on ``executor``, which may be a Dask client, and are
    kept in the file ``checkpoint``, from which a killed run resumes. One ``seed`` gives one result.
    """
    samples = composite.as_samples(sample)
    problems = [Problem(each, model) for each in samples]
    notes = fit_notes(problems)
    names = outer_names(model) if free is None else as_names(free)
    space = search_space(model, names, as_bounds(bounds, names))
    objective = Objective(samples, model, space, choose_estimator(estimator, problems, checkpoint))
    level = check_level(level)
    runner = Runner(seed, workers, executor, progress)
    inputs = composite.identity("fit", samples, [model], objective.estimator)
    runner.keep(checkpoint, inputs | {"free parameters": [*space.axes.items()], "level": level})
    return fit_objective(objective, runner, level, notes)


def fit_notes(problems: Sequence[Problem]) -> tuple[str, ...]:
    if any(len(problem.counts) > 1 for problem in problems):
        return composite.notes(problems)
    return (
        *composite.notes(problems),
        "The data have no variation: they give an upper limit for theta, and say nothing about "
        "the coalescent.",
    )


def fit_objective(
    objective: Objective, runner: Runner, level: float, notes: Sequence[str], alone: bool = True
) -> Fit:
    """The work of `fit`, on inputs that have been checked.

    A chain's fit gets its likelihood only if it is ``alone``; else that is left to `anchored`.
    """
    space, drop = objective.space, interval_drop(level)
    final: Estimate | None = None
    if objective.estimator.gives_ratios:
        reading, points = climb(objective, runner, drop)
    else:
        reading, points, final = _search(objective, runner, drop)
    model = objective.model.replace(**reading.values)
    warnings = (*notes, *(final.warnings if final else ()), *reading.faults, *reading.remarks())
    warnings += weak_dates(reading.clock or reading.intervals.get("timescale"))
    found = Fit(
        parameters=reading.values,
        intervals=reading.intervals,
        level=level,
        monte_carlo_errors=reading.errors,
        interval_errors=reading.interval_errors,
        log_likelihood=final.log_likelihood if final else None,
        standard_error=final.standard_error if final else None,
        aic=2 * len(space.axes) - 2 * final.log_likelihood if final else None,
        reliable=(final is None or final.reliable) and not reading.faults,
        approximate=final is not None and final.approximate,
        composite=len(objective.samples) > 1,
        boundary=reading.boundary,
        warnings=composite.unique(warnings),
        searched=space.axes,
        evaluations=tuple(points),
        provenance=composite.provenance(objective.samples, model, objective.estimator, runner.seed),
        model=model,
    )
    if final or not alone:
        return found
    problem = Problem(objective.samples[0], model)
    return anchored(found, absolute(problem, objective.estimator, runner, objective.name))


def anchored(found: Fit, top: Estimate | None) -> Fit:
    """A chain's fit with the likelihood at its maximum, or with the word that there is none."""
    if top is None:
        return attrs.evolve(found, warnings=(*found.warnings, OUT_OF_REACH))
    height = top.log_likelihood
    points = (
        attrs.evolve(p, log_likelihood=height + (p.log_likelihood or 0)) for p in found.evaluations
    )
    return attrs.evolve(
        found,
        log_likelihood=height,
        standard_error=top.standard_error,
        aic=2 * len(found.parameters) - 2 * height,
        evaluations=tuple(points),
    )


def _search(
    objective: Objective, runner: Runner, drop: float
) -> tuple[Reading, list[Point], Estimate]:
    space, search = objective.space, Search(objective, runner, drop)
    peaks = search.run() if space.axes else None
    reading = Reading(space.axes, space.values(peaks.summit) if peaks else {})
    final = confirm(search, reading.values)
    if peaks:
        rng = np.random.default_rng(derive_seed(runner.seed, objective.name, "errors"))
        noisy = any(point.standard_error for point in search.points)
        _judge(reading, search, peaks, reading.measure(peaks, drop, rng, noisy))
        _check(reading, peaks, final)
    return reading, search.points, final


def confirm(search: Search, values: Mapping[str, float], stage: Stage = CONFIRMING) -> Estimate:
    """A fresh value at the maximum: the highest of the noisy ones would be too high."""
    (final,) = search.evaluate([values], stage)
    if final is None:
        raise CoalframeError(search.refusals[-1])
    return final


def _judge(reading: Reading, search: Search, peaks: Peaks, ends: list[tuple[End, End]]) -> None:
    places = {"the maximum": peaks.summit}
    for i, name in enumerate(reading.axes):
        for side, end in zip(("lower", "upper"), ends[i], strict=True):
            if not search.is_open(peaks, i, end):
                places[f"the {side} end for {name}"] = end.point
    behind = search.behind(peaks, np.array(list(places.values())))
    shaky = [place for place, point in zip(places, behind, strict=True) if not point.reliable]
    bad = sum(not point.reliable for point in search.points)
    count = f"{bad} of the {len(search.points)} evaluations"
    refusal = f" One refusal was: {search.refusals[-1]}" if search.refusals else ""
    if shaky:
        reading.faults.append(
            f"Not reliable: {count} failed or did not converge, among them those at "
            f"{', '.join(shaky)}. Such values are usually too low, so the estimates may be off "
            f"and the intervals too narrow. {_MORE_WORK}{refusal}"
        )
    elif bad:
        reading.doubts.append(
            f"{count} failed or did not converge, and were given little weight. Those at the "
            f"maximum and at the ends of the intervals did converge.{refusal}"
        )
    if not search.settled:
        reading.faults.append(
            "Not reliable: the maximum or the intervals were still moving when the search "
            f"ended; the surface may be too noisy, or have several peaks. {_MORE_WORK}"
        )


def _check(reading: Reading, peaks: Peaks, final: Estimate) -> None:
    """The fresh value at the maximum tests the surrogate."""
    miss = abs(final.log_likelihood - peaks.surrogate.top - peaks.height)
    variance = max(peaks.surrogate.covariance(peaks.summit[None])[0, 0], 0)
    if miss > 0.05 + 5 * math.sqrt(variance + final.standard_error**2):
        reading.faults.append(
            f"Not reliable: a fresh run at the maximum is {miss:.2g} log units from what the "
            f"search expected, which is more than their errors allow. {_MORE_WORK}"
        )
