"""The forest plot and the table of a study, and the page that they make."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

from coalframe.data.parsing.messages import printable, several
from coalframe.plots import panels
from coalframe.report.finding import Finding, alpha_interval, fall
from coalframe.report.page import figures, methods, svg
from coalframe.report.page.rendering import filled
from coalframe.report.page.tables import Cell, Table
from coalframe.report.several.finding import finding_of, idle_notes
from coalframe.report.several.study import Study

_MOST_HISTORIES = 12
_SHARED, _POOLED = "Shared α", "Pooled"


def forest(study: Study, pooled: Any = None) -> Figure:
    """Each sample's α beside the joint estimate, and that of any ``pooled`` sample."""
    rows = {printable(label): own for label, own in study.supports.items()}
    rows |= {f" {_SHARED}": study.joint} if study.joint and len(rows) > 1 else {}
    rows |= {f" {_POOLED}": pooled} if pooled else {}
    figure = Figure(figsize=(4.7, min(0.9 + 0.28 * len(rows), 9)))
    axes = figure.add_subplot()
    panels.forest(
        axes, {label: (own.alpha, *own.interval) for label, own in rows.items()}, svg.ACCENT
    )
    if study.joint:
        axes.axvspan(*study.joint.interval, color="#d98a2b", alpha=0.2, linewidth=0, zorder=0)
        axes.axvline(study.joint.alpha, color="#d98a2b", linewidth=1, zorder=1)
    axes.set(xlabel="α; 2 means no multiple mergers", xlim=(None, 2.03))
    return figure


def _evidence(support: Any) -> list[Cell]:
    error = f"± {support.error:.1f}" * (support.error >= 0.05)
    return [Cell(f"{support.alpha:.2f}", alpha_interval(support)), Cell(fall(support), error)]


def table(study: Study, pooled: Any = None) -> Table:
    rows, blank = [], [Cell(), Cell()]
    for label in (label for label in study.labels if label not in study.idle):
        if (case := study.cases.get(label)) is None:
            failure = Cell("failed", printable(study.failures[label]), bad=True)
            rows.append([Cell(printable(label)), Cell(), *blank, failure])
            continue
        found, described = finding_of(case), case.analysis.plan.data.description
        size = Cell(f"{described.n:,}", several(described.segregating_sites, "site"))
        verdict = Cell(found.verdict, found.grade.lower() * (found.grade != "Undecided"))
        verdict = verdict if case.support else Cell("no finding", found.sentences, bad=True)
        evidence = _evidence(case.support) if case.support else blank
        rows.append([Cell(printable(label)), size, *evidence, verdict])
    marked = len(rows) if study.joint else None
    for label, support in ((_SHARED, study.joint), (_POOLED, pooled)):
        if support:
            needed = Cell("multiple mergers" if support.needed else "not needed")
            rows.append([Cell(label), Cell(), *_evidence(support), needed])
    return Table(("", "Sequences", "α", "Fall without multiple mergers", "Finding"), rows, marked)


def section(study: Study, pooled: Any = None) -> dict[str, Any]:
    """What the macro ``samples`` shows."""
    with svg.style():
        figure = study.joint and svg.inline(forest(study, pooled), "forest", "Each estimate of α")
    return {"figure": figure, "table": table(study, pooled), "notes": idle_notes(study)}


def render(study: Study, finding: Finding, title: str, command: str) -> str:
    analyses = {printable(label): case.analysis for label, case in study.cases.items()}
    histories = {label: own.histories for label, own in analyses.items() if own.histories}
    with svg.style():
        sizes = {
            label: svg.inline(figures.sizes(own, small=True), f"sizes{i}", f"The size of {label}")
            for i, (label, own) in enumerate(histories.items())
            if len(histories) <= _MOST_HISTORIES
        }
    first = next(iter(analyses.values()))
    return filled(
        "several.html",
        title=title,
        finding=finding,
        count=several(len(study.labels), "sample"),
        study=section(study),
        sizes=sizes,
        allowed=first.alternatives[-1].title,
        data={
            label: (methods.mutation_spec(own), own.notes, own.plan.data.sample.digest)
            for label, own in analyses.items()
        },
        command=printable(command),
        seed=first.plan.seed,
        versions=methods.versions(first),
    )
