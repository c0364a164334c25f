"""The likelihood over a grid of parameter values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, cast

import attrs
import numpy as np

from coalframe.core.components.registry import suggest
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.notices import Notice
from coalframe.core.run import Progress, Run
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.flow.estimator import Flow
from coalframe.estimators.flow.reweighting import reweight, reweight_nearby
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.choice import choose_estimator, out_of_reach
from coalframe.inference.interface import IMPOSSIBLE, RatioEstimator
from coalframe.inference.likelihood import complete
from coalframe.inference.running.runner import Runner, Task
from coalframe.inference.sharing import Given, Sharing
from coalframe.inference.surface import grid as grids
from coalframe.inference.surface.by_ratios import heights
from coalframe.inference.surface.profile import Profile
from coalframe.inference.surface.result import Surface
from coalframe.model.joint import members
from coalframe.model.model import Model, model_slots

METHODS = ("auto", "independent", "driving", "bridge")
_FEW = 16  # points, up to which "auto" gives each a run of its own
_BLOCK = 128  # points that share one run at most
_AUTO_EFFORT = 1 / 10  # of the budget, for a shared run that independent ones may have to redo
_RELATIVE = "These values are differences from the best point."

Packed = dict[str, Any]


def surface(
    sample: Given,
    model: Model,
    grid: Mapping[str, Any],
    estimator: Estimator | str | None = None,
    *,
    separate: Iterable[str] = (),
    independent: bool = False,
    method: str = "auto",
    drivers: Sequence[Mapping[str, float]] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Surface:
    """Compute the log-likelihood at every point of a grid.

    Parameters
    ----------
    grid
        The values of each parameter that varies, as in ``{"theta": thetas, "alpha": alphas}``.
    method
        ``"independent"`` gives each point a run of its own. ``"driving"`` reweights the histories
        of one driving value, and ``"bridge"`` those of several. ``"auto"`` takes from a driving
        value the points that it serves well, and runs the others independently; with a
        `RatioEstimator` such as ``chain``, it takes all the points from ratios instead.
    drivers
        The driving values, as in ``[{"theta": 0.1, "alpha": 1.5}]``.
    separate
        The parameters that each of several samples has for itself. One sample's, such as
        ``theta.Palau``, can be an axis. The others are fitted afresh at each point.
    sample, model, estimator, independent, seed, workers, executor, checkpoint, progress
        As in `fit`.

    Returns
    -------
    A `Surface`: the natural log of the likelihood at each point, with its standard error.
    """
    sharing, given = Sharing.of(sample, separate, independent).within_reach([model]), model
    samples, (problems, model) = sharing.samples, sharing.bind(given)
    sharing.check_names(problems)
    by_histories = estimator is None and (method != "auto" or drivers is not None)
    notes = composite.notes(problems, given, model)
    notes += tuple(averaged := composite.integrated_out(model))
    estimator = "flow" if by_histories else estimator
    chosen = choose_estimator(estimator, problems, checkpoint, bool(averaged))
    axes = grids.as_grid(grid, model)
    places = grids.places(axes)
    lacking = (n for n, slot in model_slots(model).items() if not (slot.given or slot.prior))
    if name := next((name for name in lacking if name not in axes), None):
        raise CoalframeError(f"{name} needs a value in its spec, or an axis of the grid")
    method, driving = _plan(method, drivers, axes, model, chosen)
    runner = Runner(seed, workers, executor, progress)
    inputs = composite.identity("surface", samples, [model.replace(**places[0])], chosen)
    runner.keep(checkpoint, inputs | {"grid": [*axes.items()], "method": [method, driving]})

    model_at = Profile(samples, model, chosen, runner)
    if method not in METHODS:
        estimates, relative = heights(samples, model_at, places, chosen, runner)
        refusals = [IMPOSSIBLE] * (None in estimates)
        notes += (out_of_reach(chosen, _RELATIVE),) * relative
    else:
        work = _Work(samples, list(map(model_at, places)), chosen, runner)
        if driving:
            work.share(list(map(model_at, driving)), method == "auto")
        work.finish()
        estimates, refusals, relative = work.estimates(), work.refusals(), False
    shape = [len(values) for values in axes.values()]

    def table(field: str, missing: Any) -> Any:
        return np.reshape([getattr(e, field) if e else missing for e in estimates], shape)

    return Surface(
        grid=axes,
        log_likelihood=table("log_likelihood", -np.inf),
        standard_error=table("standard_error", np.inf),
        reliable=table("reliable", False) & model_at.reliable(places).reshape(shape),
        method=method,
        drivers=tuple(driving),
        approximate=any(e.approximate for e in estimates if e),
        composite=composite.is_composite(model, samples),
        warnings=[*notes, *model_at.notes(), *_warnings(estimates, places, refusals, method)],
        provenance=composite.provenance(samples, model, chosen, runner.seed, axes),
        relative=relative,
    )


def _plan(
    method: str, drivers: Any, grid: grids.Grid, model: Model, estimator: Estimator
) -> tuple[str, list[grids.Place]]:
    """The method that will be used, and its driving values."""
    if method not in METHODS:
        raise CoalframeError(f"unknown method {method!r}{suggest(str(method), list(METHODS))}")
    given = None if drivers is None else grids.as_drivers(drivers, grid, model)
    if method == "auto" and given:
        method = "driving" if len(given) == 1 else "bridge"
    if given and (method == "independent" or (method == "driving") != (len(given) == 1)):
        raise CoalframeError(
            "independent runs take no driving value, driving takes one, and bridge takes several; "
            f"got {len(given)} for {method}"
        )
    if isinstance(estimator, RatioEstimator) and method == "auto":
        return estimator.surface_method, []
    able = all(hasattr(estimator, name) for name in ("guides", "target_se", "budget"))
    few = np.prod([len(values) for values in grid.values()]) <= _FEW
    if method == "independent" or (method == "auto" and (few or not able)):
        return "independent", []
    if not able:
        raise CoalframeError(
            f"the estimator {estimator} cannot reweight its histories; use flow or independent runs"
        )
    default = grids.spread_drivers(grid) if method == "bridge" else [grids.central_driver(grid)]
    return method, given or default


@attrs.frozen
class _Shared:
    """The task of reweighting. If ``optional``, a point that is not served well gets None."""

    sample: Sample
    drivers: Sequence[Model]
    targets: Sequence[Model]
    estimator: Estimator
    optional: bool

    def __call__(self, seed: int, workers: int, progress: Progress | None) -> list[Packed | None]:
        run = Run(seed, workers, progress)
        try:
            drivers = [Problem(self.sample, model) for model in self.drivers]
            targets = [Problem(self.sample, model) for model in self.targets]
            found = self._estimates(drivers, targets, run)
        except CoalframeError:
            if not self.optional:
                raise
            return [None] * len(self.targets)
        return [
            composite.packed(complete(found[i], target, self.estimator, seed))
            if i in found
            else None
            for i, target in enumerate(targets)
        ]

    def _estimates(
        self, drivers: list[Problem], targets: list[Problem], run: Run
    ) -> dict[int, Estimate]:
        if not self.optional:
            return dict(enumerate(reweight(drivers, targets, cast(Flow, self.estimator), run)))
        flow = cast(Flow, composite.eased(self.estimator, 1, _AUTO_EFFORT))
        found = reweight_nearby(drivers[0], targets, flow, run)
        return {i: e for i, e in found.items() if e.reliable and e.standard_error <= flow.target_se}


class _Work:
    """The result for each point and sample, as they come in."""

    def __init__(
        self, samples: composite.Samples, models: list[Model], estimator: Estimator, runner: Runner
    ) -> None:
        self._samples, self._models = samples, models
        self._estimator, self._runner = estimator, runner
        self._results: dict[tuple[int, int], Packed] = {}

    def share(self, drivers: list[Model], optional: bool) -> None:
        count = len(self._models)
        blocks = [b.tolist() for b in np.array_split(np.arange(count), -(-count // _BLOCK))]
        jobs = [(block, j) for block in blocks for j, s in enumerate(self._samples) if s.n > 1]
        tasks: dict[str, Task] = {}
        for block, j in jobs:
            own, targets = (
                [members(m)[j] for m in drivers],
                [members(self._models[i])[j] for i in block],
            )
            task = _Shared(self._samples[j], own, targets, self._estimator, optional)
            tasks[f"points from {block[0]}, sample {j}"] = task
        for (block, j), results in zip(jobs, self._runner.run(tasks, "surface"), strict=True):
            self._results |= {(i, j): r for i, r in zip(block, results, strict=True) if r}

    def finish(self) -> None:
        """Give each point that has no result yet a run of its own."""
        every = np.ndindex(len(self._models), len(self._samples))
        jobs = [(i, j) for i, j in every if (i, j) not in self._results]
        tasks = {
            f"point {i}, sample {j}": composite.Evaluation(
                self._samples[j], members(self._models[i])[j], self._estimator
            )
            for i, j in jobs
        }
        self._results |= dict(zip(jobs, self._runner.run(tasks, "surface"), strict=True))

    def refusals(self) -> list[str]:
        return [result["error"] for _, result in sorted(self._results.items()) if "error" in result]

    def estimates(self) -> list[Estimate | None]:
        estimates = []
        for i in range(len(self._models)):
            parts = [self._results[i, j] for j in range(len(self._samples))]
            estimates.append(
                None if any("error" in part for part in parts) else composite.total(parts)
            )
        if not any(estimates):
            raise CoalframeError(self.refusals()[0])
        return estimates


def _warnings(
    estimates: list[Estimate | None], places: list[grids.Place], refusals: list[str], method: str
) -> Iterator[Notice]:
    """What all points say, once; and for each kind of trouble its count and its first case."""
    valued = [(place, e) for place, e in zip(places, estimates, strict=True) if e]
    common = [text for text in valued[0][1].warnings if all(text in e.warnings for _, e in valued)]
    yield from common
    of_all = f"of the {len(places):,} points"
    if refusals:
        missing = f"{len(places) - len(valued):,} {of_all} have no value. The first: {refusals[0]}"
        yield Notice("missing-points", missing)
    shared = " Points far from a driving value need runs of their own." * (method in METHODS[2:])
    for reliable, code, trouble in (
        (False, "not-converged", "are not reliable (marked ?)"),
        (True, "points-with-warnings", "have a warning"),
    ):
        cases = [
            (place, particular)
            for place, e in valued
            for particular in [[text for text in e.warnings if text not in common]]
            if e.reliable == reliable and (particular or not reliable)
        ]
        if cases:
            place, particular = cases[0]
            where = ", ".join(f"{name} = {value:g}" for name, value in place.items())
            first = f"the first at {where}. {' '.join(particular)}{shared}"
            yield Notice(code, f"{len(cases):,} {of_all} {trouble}, {first}".rstrip())
