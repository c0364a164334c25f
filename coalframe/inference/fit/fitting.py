"""Maximum likelihood with profile intervals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor

import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.registry import resolve
from coalframe.core.run import Progress
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate, Estimator
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.fit.peaks import End, Peaks
from coalframe.inference.fit.result import Fit, interval_drop
from coalframe.inference.fit.search import CONFIRMING, Objective, Search, Stage
from coalframe.inference.running.runner import Runner, derive_seed
from coalframe.inference.space import (
    Axis,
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
    estimator: Estimator | str = "flow",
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
    ``bounds`` replace the ranges searched, as in ``{"alpha": (1, 2)}``. A list of samples gives a
    composite likelihood. Evaluations run on ``executor``, which may be a Dask client, and are
    kept in the file ``checkpoint``, from which a killed run resumes. One ``seed`` gives one result.
    """
    samples = composite.as_samples(sample)
    notes = fit_notes([Problem(each, model) for each in samples])
    names = outer_names(model) if free is None else as_names(free)
    space = search_space(model, names, as_bounds(bounds, names))
    objective = Objective(samples, model, space, resolve(Estimator, estimator))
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


def fit_objective(objective: Objective, runner: Runner, level: float, notes: Sequence[str]) -> Fit:
    """The work of `fit`, on inputs that have been checked."""
    space, drop = objective.space, interval_drop(level)
    search = Search(objective, runner, drop)
    peaks = search.run() if space.axes else None
    values = space.values(peaks.summit) if peaks else {}
    final = confirm(search, values)
    reading = _Reading(space.axes, values)
    if peaks:
        rng = np.random.default_rng(derive_seed(runner.seed, objective.name, "errors"))
        reading.read(search, peaks, drop, rng)
        reading.check(peaks, final)
    model = objective.model.replace(**values)
    warnings = (*notes, *final.warnings, *reading.faults, *reading.remarks())
    return Fit(
        parameters=values,
        intervals=reading.intervals,
        level=level,
        monte_carlo_errors=reading.errors,
        interval_errors=reading.interval_errors,
        log_likelihood=final.log_likelihood,
        standard_error=final.standard_error,
        aic=2 * len(values) - 2 * final.log_likelihood,
        reliable=final.reliable and not reading.faults,
        approximate=final.approximate,
        composite=len(objective.samples) > 1,
        boundary=reading.boundary,
        warnings=composite.unique(warnings),
        searched=space.axes,
        evaluations=tuple(search.points),
        provenance=composite.provenance(objective.samples, model, objective.estimator, runner.seed),
        model=model,
    )


def confirm(search: Search, values: Mapping[str, float], stage: Stage = CONFIRMING) -> Estimate:
    """A fresh value at the maximum: the highest of the noisy ones would be too high."""
    (final,) = search.evaluate([values], stage)
    if final is None:
        raise CoalframeError(search.refusals[-1])
    return final


class _Reading:
    """The intervals and the errors that a finished search gives, and what is wrong with them."""

    def __init__(self, axes: Mapping[str, Axis], values: Mapping[str, float]) -> None:
        self._axes, self._values = axes, values
        self.boundary = tuple(n for n, a in axes.items() if values[n] in (a.low, a.high))
        self.intervals: dict[str, tuple[float, float]] = {}
        self.errors: dict[str, float] = {}
        self.interval_errors: dict[str, tuple[float, float]] = {}
        self.faults: list[str] = []
        self._doubts: list[str] = []

    def read(self, search: Search, peaks: Peaks, drop: float, rng: np.random.Generator) -> None:
        noisy = any(point.standard_error for point in search.points)
        summits, ends = peaks.other_summits(rng), peaks.ends(drop)
        for i, ((name, axis), (low, high)) in enumerate(zip(self._axes.items(), ends, strict=True)):
            self.intervals[name] = axis.rounded(low.point[i]), axis.rounded(high.point[i])
            moves = axis.value(summits[:, i]) - axis.value(peaks.summit[i])
            self.errors[name] = _short(math.sqrt(np.mean(moves**2)) * noisy)
            errors = [_end_error(peaks, i, axis, end) * noisy for end in (low, high)]
            self.interval_errors[name] = _short(errors[0]), _short(errors[1])
        self._judge(search, peaks, ends)

    def _judge(self, search: Search, peaks: Peaks, ends: list[tuple[End, End]]) -> None:
        places = {"the maximum": peaks.summit}
        for i, name in enumerate(self._axes):
            for side, end in zip(("lower", "upper"), ends[i], strict=True):
                if not search.is_open(peaks, i, end):
                    places[f"the {side} end for {name}"] = end.point
        behind = search.behind(peaks, np.array(list(places.values())))
        shaky = [place for place, point in zip(places, behind, strict=True) if not point.reliable]
        bad = sum(not point.reliable for point in search.points)
        count = f"{bad} of the {len(search.points)} evaluations"
        refusal = f" One refusal was: {search.refusals[-1]}" if search.refusals else ""
        if shaky:
            self.faults.append(
                f"Not reliable: {count} failed or did not converge, among them those at "
                f"{', '.join(shaky)}. Such values are usually too low, so the estimates may be off "
                f"and the intervals too narrow. {_MORE_WORK}{refusal}"
            )
        elif bad:
            self._doubts.append(
                f"{count} failed or did not converge, and were given little weight. Those at the "
                f"maximum and at the ends of the intervals did converge.{refusal}"
            )
        if not search.settled:
            self.faults.append(
                "Not reliable: the maximum or the intervals were still moving when the search "
                f"ended; the surface may be too noisy, or have several peaks. {_MORE_WORK}"
            )

    def check(self, peaks: Peaks, final: Estimate) -> None:
        """The fresh value at the maximum tests the surrogate."""
        miss = abs(final.log_likelihood - peaks.surrogate.top - peaks.height)
        variance = max(peaks.surrogate.covariance(peaks.summit[None])[0, 0], 0)
        if miss > 0.05 + 5 * math.sqrt(variance + final.standard_error**2):
            self.faults.append(
                f"Not reliable: a fresh run at the maximum is {miss:.2g} log units from what the "
                f"search expected, which is more than their errors allow. {_MORE_WORK}"
            )

    def remarks(self) -> Iterator[str]:
        yield from self._doubts
        for name, axis in self._axes.items():
            value, (low, high) = self._values[name], self.intervals[name]
            open_ends = [end for end in (axis.low, axis.high) if end in (low, high)]
            if name in self.boundary:
                yield (
                    f"The maximum lies on the boundary of the range searched, at {name} = "
                    f"{value:g}, so its interval is one-sided."
                )
            if len(open_ends) == 2:
                yield (
                    f"The surface is flat in {name}: the data rule out no value from {low:g} to "
                    f"{high:g}, the whole range searched, so its estimate means little."
                )
            elif open_ends and open_ends[0] != value:
                yield (
                    f"The interval for {name} reaches {open_ends[0]:g}, where the range searched "
                    "ends: the data do not bound it on that side."
                )
            if self.errors[name] > 0.1 * (high - low):
                yield (
                    f"Monte Carlo noise moves the estimate of {name} by about "
                    f"{self.errors[name]:.2g}; a more precise estimator would steady it."
                )


def _end_error(peaks: Peaks, index: int, axis: Axis, end: End) -> float:
    place, error = end.point[index], peaks.end_error(index, end)
    return float(axis.value(place + error) - axis.value(place - error)) / 2


def _short(error: float) -> float:
    return float(f"{error:.3g}")
