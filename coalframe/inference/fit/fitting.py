"""Maximum likelihood with profile intervals."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor

from coalframe.core.files import PathLike
from coalframe.core.notices import Notice
from coalframe.core.run import Progress
from coalframe.demography.standard import Constant
from coalframe.estimators.base import Estimate, Estimator
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.choice import absolute, choose_estimator, out_of_reach
from coalframe.inference.clock import weak_dates
from coalframe.inference.composite import shifted
from coalframe.inference.dependence import widened
from coalframe.inference.fit.maxima import find_summit, on_one_scale
from coalframe.inference.fit.result import Fit, interval_drop
from coalframe.inference.maximum.search import Objective
from coalframe.inference.maximum.summit import Summit
from coalframe.inference.running.runner import Runner
from coalframe.inference.sharing import Given, Sharing
from coalframe.inference.space import (
    as_bounds,
    check_level,
    free_names,
    search_space,
)
from coalframe.model.joint import Joint
from coalframe.model.model import Model

_UNAFFECTED = "Estimates, intervals and tests need only its differences, and are not affected."
_NO_VARIATION = Notice(
    "no-variation",
    "The data have no variation: they give an upper limit for theta, and say nothing about the "
    "coalescent.",
)


def fit(
    sample: Given,
    model: Model,
    free: Iterable[str] | None = None,
    estimator: Estimator | str | None = None,
    *,
    separate: Iterable[str] = (),
    independent: bool = False,
    bounds: Mapping[str, Sequence[float]] | None = None,
    level: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Maximise the likelihood over the free parameters, and find their profile intervals.

    Parameters
    ----------
    sample
        The data: a `Sample`, or a list or a mapping of several, whose log-likelihoods are added.
        Or a `Spectrum`, with the mutation model ``snps``; its intervals come from its blocks.
    model
        The model. The parameters that are not free keep its values.
    free
        The names of the parameters to fit. By default all are free, except those inside a
        component, such as ``measure.alpha``. A vector's name, such as ``sizes``, frees all its
        elements. One with a joint prior, as a skyline's sizes have, is integrated out.
    estimator
        By default a simple sample goes to ``flow``, and a diverse one to ``chain``.
    separate
        The parameters that each of several samples has for itself; they share the rest. In the
        result, such a name ends in the sample's key or its place in the list: ``theta.Palau``.
    independent
        Whether the samples are separate species or outbreaks. If not, they are taken for unlinked
        loci of one population: the likelihood is a composite, and the intervals allow for that.
        For a spectrum, it says that every site has its own genealogy.
    bounds
        Ranges to search in place of the declared ones, as in ``{"alpha": (1, 2)}``.
    level
        The nominal coverage of the intervals, from 0.5 to 0.9999.
    seed
        One seed gives one result. By default a new one is drawn and recorded.
    workers
        The number of threads: by default one for each core, or one for each task on an executor.
    executor
        A `concurrent.futures.Executor` or a Dask client, on which the tasks run.
    checkpoint
        A file that keeps the finished tasks, from which a killed run resumes.
    progress
        A function of a label, the pieces of work finished and their total.

    Returns
    -------
    A `Fit`: the estimates, their intervals and their Monte Carlo errors.
    """
    sharing, given = Sharing.of(sample, separate, independent).within_reach([model]), model
    samples, (problems, model) = sharing.samples, sharing.bind(given)
    sharing.check_names(problems)
    notes, names = fit_notes(problems, given, model), free_names(model, free)
    space = search_space(model, names, as_bounds(bounds, names))
    chosen = choose_estimator(estimator, problems, checkpoint, bool(space.integrated))
    objective = Objective(samples, model, space, chosen)
    level = check_level(level)
    runner = Runner(seed, workers, executor, progress)
    inputs = composite.identity("fit", samples, [model], objective.estimator)
    runner.keep(checkpoint, inputs | {"free parameters": [*space.axes.items()], "level": level})
    (result,), _ = fit_objectives([objective], runner, level, notes, "fit")
    return result


def fit_notes(problems: Sequence[Problem], given: Model, model: Model) -> tuple[str, ...]:
    """What every fit to these samples must say."""
    varies = any(
        not isinstance(problem, Problem) or len(problem.counts) > 1 for problem in problems
    )
    return (*composite.notes(problems, given, model), *[_NO_VARIATION] * (not varies))


def fit_objectives(
    objectives: Sequence[Objective], runner: Runner, level: float, notes: Sequence[str], name: str
) -> tuple[list[Fit], list[Summit]]:
    """The work of `fit` and `compare`, on inputs that have been checked."""
    drop = interval_drop(level)
    summits = on_one_scale([find_summit(each, runner, drop) for each in objectives], runner)
    likelihoods = _likelihoods(summits, runner, name)
    pairs = zip(summits, likelihoods, strict=True)
    return [_fit(*pair, level, notes, runner.seed) for pair in pairs], summits


def _likelihoods(summits: list[Summit], runner: Runner, name: str) -> list[Estimate | None]:
    """The log-likelihood itself at each summit, unless it is out of reach."""
    if not summits[0].relative:
        return [summit.height for summit in summits]
    # One likelihood gives them all, and one without time is the easiest to reach.
    base = max(summits, key=lambda s: (s.model.demography == Constant(), s.height.log_likelihood))
    goal, top = base.objective, None
    if not goal.space.integrated:
        top = absolute(goal.samples, base.model, goal.estimator, runner, name)
    return [
        top if summit is base else top and shifted(top, shifted(summit.height, base.height, -1))
        for summit in summits
    ]


def _fit(
    summit: Summit, likelihood: Estimate | None, level: float, notes: Sequence[str], seed: int
) -> Fit:
    objective, reading, points, height, relative = summit
    warnings = [*notes, *height.warnings, *reading.faults, *reading.remarks()]
    warnings += composite.integrated_out(objective.model, objective.space.integrated)
    warnings += weak_dates(reading.clock or reading.intervals.get("timescale"))
    if likelihood is None:
        warnings.append(out_of_reach(objective.estimator, _UNAFFECTED))
    elif relative:
        points = [point.raised(likelihood.log_likelihood) for point in points]
        warnings += likelihood.warnings
    model, axes = summit.typical, objective.space.axes
    intervals, widening = widened(
        objective.samples, model, axes, reading.values, reading.intervals, seed
    )
    record = composite.provenance(objective.samples, model, objective.estimator, seed)
    has_aic = not record.linked
    return Fit(
        parameters=reading.values,
        intervals=intervals,
        level=level,
        monte_carlo_errors=reading.errors,
        interval_errors=reading.interval_errors,
        log_likelihood=likelihood.log_likelihood if likelihood else None,
        standard_error=likelihood.standard_error if likelihood else None,
        aic=2 * len(reading.values) - 2 * likelihood.log_likelihood
        if likelihood and has_aic
        else None,
        reliable=height.reliable,
        approximate=height.approximate or bool(likelihood and likelihood.approximate),
        composite=composite.is_composite(model, objective.samples),
        boundary=reading.boundary,
        warnings=[*warnings, *widening],
        searched=axes,
        evaluations=tuple(points),
        provenance=record,
        spectrum=getattr(reading, "spectrum", None),
        model=model.shared if isinstance(model, Joint) else model,
    )
