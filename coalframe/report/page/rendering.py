"""Fills the template. Whatever is not a figure is escaped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import jinja2

from coalframe.core.notices import Notice
from coalframe.data.parsing.messages import printable, several
from coalframe.report.analysis import Analysis
from coalframe.report.page import figures, methods, svg, tables
from coalframe.report.words import joined, symbol

_OPEN_NAMES = 200  # sequences, up to which their names are not folded away


def render(analysis: Analysis, title: str, command: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("coalframe.report.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    data, standing, post = analysis.plan.data, analysis.standing, analysis.posterior
    with svg.style():
        results = _results(analysis)
        traces = [
            svg.inline(figures.trace(draws, symbol(name)), f"trace{i}", f"Traces of {symbol(name)}")
            for i, (name, draws) in enumerate(post.draws.items() if post else ())
        ]
    page = environment.get_template("page.html").render(
        title=title,
        finding=analysis.finding,
        standing=standing,
        description=data.description,
        results=results,
        fits=tables.fits(standing),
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
        seed=analysis.seed,
        digest=data.sample.digest,
        versions=methods.versions(analysis),
        several=several,
    )
    return page.encode(errors="backslashreplace").decode()  # a name may hold half a character


def _results(analysis: Analysis) -> dict[str, Any] | None:
    """All that is shown only if every chain converged."""
    standing, post, checks = analysis.standing, analysis.posterior, analysis.checks
    if post is None or checks is None:
        return None
    tree, models = post.summary_tree(), tables.models(standing)
    pictures = {
        "surface": (figures.surface(standing), "The likelihood of α against growth"),
        "tree": (figures.tree(tree), "The summary tree"),
        "checks": (figures.checks(checks), "The data beside samples simulated from the model"),
    }
    return {
        "models": models,
        "cut_short": any("*" in cell.below for row in models.rows for cell in row[1:]),
        "ages": tables.ages(post, standing.chosen),
        "mutations": tables.mutations(post),
        "ancestors": tables.ancestors(post, analysis.plan.data.sample),
        "doubts": _warnings(post, analysis),
        "genealogies": tree.genealogies,
        "checks": checks,
        "check_table": tables.checks(checks),
        "figures": {name: svg.inline(own, name, words) for name, (own, words) in pictures.items()},
    }


def _remarks(analysis: Analysis) -> Iterator[str]:
    """The runs' own warnings. Of a run that failed, only why: the rest would quote its numbers."""
    runs: dict[str, Any] = {own.title: own.fit for own in analysis.standing.ordered}
    if analysis.posterior and not analysis.converged:
        runs["The posterior"] = analysis.posterior
    sources = defaultdict(list)
    for title, run in runs.items():
        for warning in _warnings(run, analysis):
            # The ages in years are the posterior's, which has its own warning about the dates.
            relevant = analysis.converged or warning.code == "not-converged"
            if relevant and warning.code != "weak-dates":
                sources[warning].append(title)
    for warning, titles in sources.items():
        yield f"{'Every fit' if len(titles) == len(runs) else joined(titles)}: {warning}"


def _warnings(run: Any, analysis: Analysis) -> list[Notice]:
    """Without the notes on the data, and without advice on keywords that a report does not take."""
    return [
        Notice(warning.code, warning.statement)
        for warning in run.warnings
        if warning not in analysis.notes and warning.code != "out-of-reach"
    ]
