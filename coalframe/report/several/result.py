"""Turns the cases of a study into reports."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.results import Record
from coalframe.plots import check_plot, saved
from coalframe.report.analysis import evidence_record
from coalframe.report.result import Report
from coalframe.report.several.finding import finding_of, idle_notes, joint_finding
from coalframe.report.several.study import Case, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen
class JointReport(Report):
    """Of several samples. Its table has a row for each, and its figure is the forest plot."""

    study: Study = attrs.field(kw_only=True, repr=False, eq=False)

    def _rows(self) -> list[Record]:
        errors = self.study.failures | self.study.idle
        return [
            {"sample": label} | self.samples[label]._rows()[0]
            if label in self.samples
            else {
                "sample": label,
                "verdict": "unknown",
                "reliable": False,
                "finding": errors[label],
            }
            for label in self.study.labels
        ]

    def plot(self, path: PathLike | None = None) -> Figure:
        from coalframe.report.page import svg
        from coalframe.report.several.page import forest

        if not self.reliable:
            raise CoalframeError("this report has no finding, so there is nothing to draw")
        check_plot(path)
        with svg.style():
            return saved(forest(self.study), path, dpi=300)


def case_report(case: Case, workers: int | None, html: str = "") -> Report:
    (analysis, apart), found = case, finding_of(case)
    later = functools.partial(analysis.plan.comparison, workers=workers)
    evidence, notes, parts = analysis.records(), analysis.notes, dict[str, Any]()
    if apart:
        evidence = (*(record | {"deciding": False} for record in evidence), *_shared(apart))
        notes, parts = (*notes, *idle_notes(apart)), _parts(apart, workers)
    return Report(
        verdict=found.verdict,
        finding=str(found),
        reliable=case.support is not None,
        warnings=found.cautions,
        notes=notes,
        sample=analysis.plan.data.sample,
        comparison=analysis.standing.comparison if analysis.standing else later,
        posterior=analysis.posterior,
        html=html,
        evidence=evidence,
        size_histories=analysis.histories,
        **parts,
    )


def joint_report(study: Study, workers: int | None, html: str) -> Report:
    found, parts = joint_finding(study), _parts(study, workers)
    own = ((label, note) for label, part in parts["samples"].items() for note in part.notes)
    return JointReport(
        verdict=found.verdict,
        finding=str(found),
        reliable=study.joint is not None,
        warnings=found.cautions,
        notes=(*idle_notes(study), *(note.about(label) for label, note in own)),
        sample=None,  # type: ignore[arg-type]
        comparison=_lacking("several samples have a comparison each, in report.samples"),
        posterior=None,
        html=html,
        evidence=tuple(_shared(study)),
        study=study,
        **parts,
    )


def _lacking(words: str) -> Callable[[], Any]:
    def refuse() -> Any:
        raise CoalframeError(words)

    return refuse


def _parts(study: Study, workers: int | None) -> dict[str, Any]:
    reports = {label: case_report(case, workers) for label, case in study.cases.items()}
    return {"samples": reports, "failures": study.failures}


def _shared(study: Study) -> list[Record]:
    record = evidence_record("each apart, with a shared α", True, study.joint)
    return [record | {"p_value": study.p_value}] if study.joint else []
