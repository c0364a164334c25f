"""The estimates for a spectrum, their intervals if linkage is known, and what must be said."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from coalframe.coalescents.rates import Rates
from coalframe.core.algebra import one_thread
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.estimators.base import Estimate
from coalframe.estimators.spectra.problem import SpectrumProblem
from coalframe.inference.maximum.reading import Reading
from coalframe.inference.maximum.search import Objective
from coalframe.inference.maximum.spectra.profiles import HigherPeak, interval
from coalframe.inference.maximum.spectra.scoring import Landscape, Position
from coalframe.inference.maximum.summit import Summit
from coalframe.inference.space import Space, theta_name

_RESTARTS = 5


class SpectrumReading(Reading):
    """It also keeps the maximum itself, for the tests between models."""

    def __init__(self, landscape: Landscape, top: Position, ends: list[list[Position]]) -> None:
        axes = landscape.space.axes
        super().__init__(axes, _rounded(landscape, top))
        self.landscape, self.top = landscape, top
        for name, (low, high) in zip(axes, ends, strict=False):
            self.intervals[name] = _rounded(landscape, low)[name], _rounded(landscape, high)[name]
            self.interval_errors[name] = 0.0, 0.0
        self.errors = dict.fromkeys(axes, 0.0)
        problem = landscape.problem
        self.spectrum = {
            "carriers": tuple((np.flatnonzero(problem.sample.used) + 1).tolist()),
            "observed": tuple(problem.observed.tolist()),
            "expected": tuple(top.means.values.tolist()),
        }

    def remarks(self) -> Iterator[Notice]:
        if self.intervals:
            yield from super().remarks()
            return
        yield from self.doubts
        for name in self.boundary:
            where = f"at {name} = {self.values[name]:g}"
            yield Notice(
                "boundary", f"The maximum lies on the boundary of the range searched, {where}."
            )


def _rounded(landscape: Landscape, position: Position) -> dict[str, float]:
    """Millions of sites fix more digits than `Space.values` keeps, except at a bound."""
    coarse, axes = landscape.space.values(position.point), landscape.space.axes
    return {
        name: coarse[name]
        if abs(axes[name].coordinate(coarse[name]) - place) < 1e-7
        else float(f"{value:.8g}")
        for (name, value), place in zip(
            landscape.values(position.point).items(), position.point, strict=True
        )
    }


def spectrum_summit(objective: Objective, drop: float) -> Summit:
    """The maximum. Its intervals are as sure as a fall of ``drop`` is for independent sites."""
    problem = SpectrumProblem(objective.samples[0], objective.model)  # type: ignore[arg-type]
    if objective.space.integrated:
        raise CoalframeError(
            f"a spectrum cannot fit {next(iter(objective.space.integrated))}, whose vector has a "
            "joint prior. For a free size history, use the demography skyline with no values"
        )
    idle = _idle(problem)
    space = Space({name: axis for name, axis in objective.space.axes.items() if name not in idle})
    landscape = Landscape(problem, space)
    with one_thread():
        top, ends = _measured(landscape, drop if problem.linkage.known else 0)
        reading, model = SpectrumReading(landscape, top, ends), problem.model
        if problem.free_history:
            model, words = problem.with_history(landscape.model(top.point), top.means)
            reading.doubts.append(words)
    reading.doubts += [Notice("not-fitted", idle[n]) for n in objective.space.axes if idle.get(n)]
    reading.doubts += _doubts(landscape, top)
    if not all(position.settled for pair in ([top], *ends) for position in pair):
        reading.distrust("the search was still moving when it ended.", "Narrow the bounds.")
    height = Estimate(problem.log_likelihood(top.means.values), 0, not reading.faults)
    return Summit(attrs.evolve(objective, model=model, space=space), reading, (), height, False)


def _idle(problem: SpectrumProblem) -> dict[str, str]:
    """The parameters that these data cannot fit, each with any words to say so."""
    idle = {"timescale": "A spectrum has no dates, so the timescale was kept as given."}
    if problem.sample.folded:
        idle["misorientation"] = "The spectrum is folded, so misorientation was not fitted."
    return idle | ({theta_name(problem.model): ""} if problem.free_history else {})


def _measured(landscape: Landscape, drop: float) -> tuple[Position, list[list[Position]]]:
    top = landscape.summit()
    for _ in range(_RESTARTS):
        try:
            axes = range(len(top.point) if drop else 0)
            return top, [interval(landscape, top, index, drop) for index in axes]
        except HigherPeak as higher:
            top = landscape.climb(higher.position)
    return top._replace(settled=False), []


def _doubts(landscape: Landscape, top: Position) -> Iterator[Notice]:
    problem = landscape.problem
    if len(top.point) > len(problem.observed):
        yield Notice(
            "flat-surface",
            f"There are {len(top.point)} free parameters and only {len(problem.observed)} classes, "
            "so other estimates fit as well.",
        )
    if (residuals := problem.linkage.residuals(top.means.values)).poor:
        yield Notice(
            "poor-fit",
            f"The model fits poorly: it misplaces {residuals.misplaced:.1%} of the sites. Its "
            "estimates only describe the closest spectrum that it has.",
        )
    if Rates(landscape.model(top.point).coalescent, 4).rows(4)[0][:, 3:].any():
        if not problem.free_history:
            yield Notice(
                "history-not-tested",
                "These estimates assume the demography. They are no evidence of multiple mergers, "
                "since Kingman with some other size history often fits a spectrum as well.",
                "To test that, use report, or compare with the demography skyline.",
            )
        if problem.linkage.known:
            yield Notice(
                "shared-events",
                "The intervals leave out whatever the whole genome shares. If the multiple mergers "
                "come from a few very large families, every locus has the same ones, so the "
                "intervals can be far too narrow, however long the genome.",
            )
