"""The page for a spectrum: its figures and tables, and the template that holds them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from coalframe.core.version import __version__
from coalframe.plots.spectra import beside_models, carriers_axis, log_odds
from coalframe.report.page import svg
from coalframe.report.page.rendering import filled
from coalframe.report.page.tables import Cell, Table
from coalframe.report.spectra.analysis import SWEEPS, Analysis, Entry, History
from coalframe.report.spectra.finding import Finding
from coalframe.report.words import number, span, symbol, within

_KINGMAN, _MERGERS, _OTHER = svg.ACCENT, "#d98a2b", "#9a6fb0"


def render(analysis: Analysis, finding: Finding, title: str, command: str) -> str:
    shown = [analysis.simple[0], analysis.described, analysis.rival]
    with svg.style():
        figures = {
            "spectrum": svg.inline(_spectrum(analysis, shown), "spectrum", "The data and models"),
            "history": svg.inline(sizes(analysis.history), "history", "Kingman's size history"),
        }
        panels = [
            svg.inline(_residuals(analysis, entry), f"residuals{i}", f"Residuals: {entry.title}")
            for i, entry in enumerate(analysis.entries)
        ]
    return filled(
        "spectrum.html",
        title=title,
        finding=finding,
        spectrum=analysis.spectrum,
        tested=analysis.linkage.known,
        figures=figures,
        panels=panels,
        models=_models(analysis),
        years=[(row[0], *map(_spelt_out, row[1:3])) for row in analysis.described.fit.year_rows()],
        described=analysis.described.title,
        challengers=len(analysis.flexible),
        replicates=len(next(iter(analysis.deciding.tests.values())).replicates),
        has_sweeps=SWEEPS in analysis.coalescents.values(),
        command=command,
        version=__version__,
    )


def _spelt_out(text: str) -> str:
    return re.sub(r"[0-9.]+(e[-+][0-9]+)?", lambda match: number(float(match[0])), text)


def _spectrum(analysis: Analysis, shown: list[Entry]) -> Figure:
    figure, spectrum = Figure(figsize=(5.6, 3.9)), analysis.spectrum
    axes = figure.add_subplot()
    fitted: Any = {entry.title: entry.fit.spectrum for entry in shown}
    beside_models(axes, spectrum.n, fitted, (_OTHER, _MERGERS, _KINGMAN))
    axes.lines[-1].set_linestyle((0, (4, 2)))
    carriers_axis(axes, spectrum.n, (np.flatnonzero(spectrum.used) + 1).tolist())
    _plain_ticks(axes.yaxis)
    axes.set_ylabel("share of the sites" if spectrum.shares else "sites")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)
    return figure


def _residuals(analysis: Analysis, entry: Entry) -> Figure:
    """Each group's excess over the model, with a 95% interval if its error is known."""
    figure, spectrum, groups = Figure(figsize=(2.7, 1.9)), analysis.spectrum, entry.residuals
    axes = figure.add_subplot()
    places = log_odds(np.flatnonzero(spectrum.used) + 1, spectrum.n)
    middles = np.add.reduceat(places, groups.firsts) / np.diff(groups.firsts, append=len(places))
    width = np.sqrt(analysis.linkage.threshold(1.92)) * groups.errors / groups.expected
    colour = _KINGMAN if entry.coalescent == analysis.rival.coalescent else _MERGERS
    excess = groups.observed / groups.expected - 1
    axes.errorbar(
        middles, excess, width if groups.tested else None, fmt="o", ms=3, lw=0.9, color=colour
    )
    axes.axhline(0, color=svg.MUTED, lw=0.7)
    reach = max(*np.abs(axes.get_ylim()), 0.05)
    axes.set_ylim(max(-reach, -1.05), reach)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.locator_params(axis="y", nbins=4)
    carriers_axis(axes, spectrum.n, (np.flatnonzero(spectrum.used) + 1).tolist())
    axes.set_xlabel("")
    axes.set_title(entry.title.replace(" with ", "\nwith ", 1), size=9, loc="left")
    return figure


def sizes(history: History) -> Figure:
    figure = Figure(figsize=(5.6, 3.0))
    axes = figure.add_subplot()
    axes.stairs(history.sizes, history.times, baseline=None, color=_KINGMAN, lw=1.6)
    axes.set(xscale="log", yscale="log", ylabel=history.size_unit)
    axes.set_xlabel(f"time before sampling, in {history.time_unit}")
    axes.set_ylim(history.sizes.min() / 4, history.sizes.max() * 4)
    _plain_ticks(axes.xaxis, axes.yaxis)
    return figure


def _plain_ticks(*logarithmic: Any) -> None:
    for axis in logarithmic:
        axis.set_major_formatter(lambda value, _: number(value, 1))
        axis.set_minor_formatter(NullFormatter())


def _models(analysis: Analysis) -> Table:
    rows = []
    for entry in analysis.entries:
        fit, residuals = entry.fit, entry.residuals
        estimates = [
            f"{symbol(name)} {within(value, ends)} ({span(ends)})"
            if (ends := fit.intervals.get(name))
            else f"{symbol(name)} {number(value)}"
            for name, value in fit.parameters.items()
            if name != "theta" or not analysis.spectrum.shares
        ]
        chief = [words for words in estimates if not words.startswith(("θ", "misorientation"))]
        rest = [words for words in estimates if words not in chief]
        rows.append(
            [
                Cell(entry.title),
                Cell("; ".join(chief), "; ".join(rest)),
                Cell(f"{entry.fall:,.1f}"),
                Cell(f"{residuals.misplaced:.1%}", "a poor fit" * residuals.poor, residuals.poor),
            ]
        )
    headings = ["Model", "Estimates", "Fall in log-likelihood", "Sites misplaced"]
    if analysis.spectrum.shares:  # whose log-likelihood has no scale
        headings, rows = [*headings[:2], headings[3]], [[*row[:2], row[3]] for row in rows]
    return Table(headings, rows, len(analysis.simple))
