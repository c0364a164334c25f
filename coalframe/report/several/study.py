"""Analyses each sample alone, and adds up what they say about α."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.sites.structure import populations
from coalframe.inference.dependence import for_loci
from coalframe.inference.space import Axis
from coalframe.model.model import Model
from coalframe.report.analysis import Analysis
from coalframe.report.choice import Choice, choose_mutation
from coalframe.report.evidence import Support, combined
from coalframe.report.plan import Plan
from coalframe.report.reading import Data, Uninformative, checked
from coalframe.report.resuming import Checkpoints


class Case(NamedTuple):
    """One sample. If its populations differ, the finding rests on them ``apart``."""

    analysis: Analysis
    apart: Study | None = None

    @property
    def support(self) -> Support | None:
        """For multiple mergers, unless there is no finding."""
        if self.apart:
            return self.apart.joint
        return self.analysis.weakest if self.analysis.checks else None


class Examiner:
    """Makes the runs of one report. ``asked`` are the fields of a `Plan`, but for its data."""

    def __init__(
        self, asked: Mapping[str, Any], output: Path | None, running: Mapping[str, Any]
    ) -> None:
        self._asked, self._output, self._running = dict(asked), output, running
        self.checkpoints: list[Checkpoints] = []
        self.unfinished = False  # if so, the checkpoints are worth keeping for a larger budget

    @property
    def seed(self) -> int:
        """Without a given one, that of the first run serves all."""
        return int(self._asked["seed"])

    def case(self, data: Data, label: str = "", brief: bool = False) -> Case:
        analysis, structure = self._analysis(data, label, brief), data.description.structure
        if data.obstacles or not (structure and structure.matters):
            return Case(analysis)
        parts = {n: functools.partial(checked, own) for n, own in populations(data.sample).items()}
        apart = Study(parts, self, independent=False, within=label, brief=True)
        return Case(analysis, apart if apart.cases else None)

    def _analysis(self, data: Data, label: str, brief: bool) -> Analysis:
        choice = Choice("", "The mutation model was named by the user.")
        if self._asked["mutation"] is None:
            choice = choose_mutation(data.sample, data.description)
        asked: Any = self._asked | {"mutation": self._asked["mutation"] or choice.spec}
        plan = Plan(data, choice, **asked)
        self.checkpoints.append(checkpoints := plan.checkpoints(self._output))

        def tell(step: str, done: int, total: int) -> None:
            self._running["progress"](f"{label}, {step}" if label else step, done, total)

        if checkpoints.exist():
            tell("resuming an earlier run", 0, 1)
        analysis = Analysis(plan, checkpoints, {**self._running, "progress": tell}, brief)
        _ = analysis.finding
        self._asked["seed"], self.unfinished = (
            analysis.plan.seed,
            self.unfinished or analysis.unfinished,
        )
        return analysis


class Study:
    """Each source gives a sample's data. They share α, and each has all else for itself.

    ``failures`` are the errors of those that could not be read or analysed, and ``idle`` those of
    the samples that say nothing about α. The ``joint`` support is that of the ``cases`` that have a
    finding, and ``p_value`` tests whether those do share α.
    """

    def __init__(
        self,
        sources: Mapping[str, Callable[[], Data]],
        examiner: Examiner,
        independent: bool,
        within: str = "",
        brief: bool = False,
    ) -> None:
        self.labels, self.independent = list(sources), independent
        self.cases: dict[str, Case] = {}
        self.failures: dict[str, str] = {}
        self.idle: dict[str, str] = {}
        for label, source in sources.items():
            try:
                self.cases[label] = examiner.case(source(), f"{within} {label}".strip(), brief)
            except CoalframeError as error:
                kept = self.idle if isinstance(error, Uninformative) else self.failures
                kept[label] = str(error)
        self.supports = {n: support for n, case in self.cases.items() if (support := case.support)}
        self.joint: Support | None = None
        self.p_value: float | None = None
        self.widening: list[Notice] = []
        if self.supports:
            self.joint, self.p_value = combined(list(self.supports.values()))
            self.joint = self.joint if independent else self._widened(self.joint, examiner.seed)

    def _widened(self, joint: Support, seed: int) -> Support:
        if len(self.supports) == 1:
            return joint
        described = (self.cases[label].analysis.plan.data.description for label in self.supports)
        sizes = [(own.n, own.segregating_sites) for own in described]
        model = Model(f"beta:alpha={joint.alpha}", "infinite-sites:theta=1")
        axes = {"alpha": Axis(float(joint.curve.alphas[0]), 2.0, log=False)}
        fitted = {"alpha": joint.alpha}, {"alpha": joint.interval}
        intervals, self.widening = for_loci(sizes, model, axes, *fitted, seed)
        low, _ = intervals["alpha"]
        return joint._replace(interval=intervals["alpha"], open=low <= axes["alpha"].low)
