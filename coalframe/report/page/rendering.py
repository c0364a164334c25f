"""Fills the template. Whatever is not a figure is escaped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import jinja2

from coalframe.core.notices import Notice
from coalframe.data.parsing.messages import printable, several
from coalframe.report.analysis import Analysis
from coalframe.report.finding import Finding
from coalframe.report.page import figures, methods, svg, tables
from coalframe.report.words import symbol

_ELSEWHERE = ("out-of-reach", "epochs-chosen", "boundary", "no-invariant-sites")
_OPEN_NAMES = 200  # sequences, up to which their names are not folded away


def render(analysis: Analysis, finding: Finding, apart: Any, title: str, command: str) -> str:
    """``apart`` is the section on the populations, if the finding rests on those."""
    data, standing = analysis.plan.data, analysis.standing
    post = analysis.posterior or next(reversed(analysis.runs.values()), None)
    series = {symbol(name): post.draws[name] for name in tables.drawn(post)} if post else {}
    with svg.style():
        results = _results(analysis)
        traces = [
            svg.inline(figures.trace(draws, label), f"trace{i}", f"Traces of {label}")
            for i, (label, draws) in enumerate(series.items())
        ]
    return filled(
        "page.html",
        title=title,
        finding=finding,
        apart=apart,
        pooled=analysis.finding,
        standing=standing,
        models=standing and tables.models(standing),
        model=analysis.title,
        description=data.description,
        results=results,
        runs=tables.runs(analysis),
        mixing=post and tables.mixing(post),
        traces=traces,
        remarks=list(_remarks(analysis)),
        facts=list(tables.facts(data.description, data.sample)),
        mutation=methods.mutation_spec(analysis),
        reason=analysis.plan.choice.reason,
        notes=analysis.notes,
        haplotypes=tables.haplotypes(data.sample),
        names_open=data.description.n <= _OPEN_NAMES,
        methods=methods.paragraph(analysis),
        command=printable(command),
        seed=analysis.plan.seed,
        digest=data.sample.digest,
        versions=methods.versions(analysis),
        several=several,
    )


def filled(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("coalframe.report.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    page = environment.get_template(template).render(content)
    return page.encode(errors="backslashreplace").decode()  # a name may hold half a character


def _results(analysis: Analysis) -> dict[str, Any] | None:
    """All that is shown only if every chain converged."""
    post, checks = analysis.posterior, analysis.checks
    if post is None or checks is None:
        return None
    tree = post.summary_tree()
    pictures = {
        "sizes": (figures.sizes(analysis.histories), "The population's size through time"),
        "tree": (figures.tree(tree), "The summary tree"),
        "checks": (figures.checks(checks), "The data beside samples simulated from the model"),
    }
    return {
        "evidence": tables.evidence(analysis),
        "history": analysis.histories["with"],
        "both_curves": len(analysis.histories) == 2,
        "estimates": tables.estimates(post),
        "mutations": tables.mutations(post),
        "ancestors": tables.ancestors(post, analysis.plan.data.sample),
        "doubts": _warnings(post, analysis),
        "genealogies": tree.genealogies,
        "checks": checks,
        "check_table": tables.checks(checks),
        "figures": {name: svg.inline(own, name, words) for name, (own, words) in pictures.items()},
    }


def _remarks(analysis: Analysis) -> Iterator[str]:
    """Why runs did not converge, and which bounds may have held back one that did."""
    fits = {own.title: own.fit for own in analysis.standing.ordered} if analysis.standing else {}
    sources = defaultdict(list)
    for title, run in (analysis.runs | fits).items():
        failed = not (run.reliable or (analysis.supports.get(title.removeprefix("Beta with "))))
        for warning in _warnings(run, analysis) if run is not analysis.posterior else ():
            if warning.code == ("not-converged" if failed else "bound-matters"):
                sources[warning].append(title)
    for warning, titles in sources.items():
        yield f"{'; '.join(titles)}: {warning}"


def _warnings(run: Any, analysis: Analysis) -> list[Notice]:
    """Without the notes on the data, and without advice on keywords that a report does not take."""
    return [
        Notice(warning.code, warning.statement)
        for warning in run.warnings
        if warning not in analysis.notes and warning.code not in _ELSEWHERE
    ]
