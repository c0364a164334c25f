"""The page's figures. Each is narrow, so that its text can be read on a phone."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from coalframe.core.arrays import Floats
from coalframe.inference.posterior.ancestry.summary import SummaryTree
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.report.page.landscape import landscape
from coalframe.report.page.svg import ACCENT, INK
from coalframe.report.standing import Standing

_SHADES = ("#2b6c99", "#86b2d3", "#d5e5f1")
_GROWTHS = (0, 1, 3, 10, 30, 100, 300, 1000)
_CHAINS = (ACCENT, "#d98a2b", "#4f9a6f", "#9a6fb0")
_TRACED = 150  # draws of a chain that are drawn
_PANEL, _WIDEST = (2.3, 1.6), 4.7  # inches


def _axes(width: float, height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height))
    return figure, figure.add_subplot()


def _plain(value: float, _: Any = None) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.6g}"


def surface(standing: Standing) -> Figure:
    """Bands of the likelihood, with the maximum of each of the four models."""
    full = standing.four[-1]
    (across,), (up,) = full.free("coalescent"), full.free("demography")
    land = landscape(full.fit, across, up)
    figure, axes = _axes(4.5, 3.5)
    levels = (0, 0.5, standing.cut, 3)
    grid = land.x, np.log1p(land.y), land.falls.T
    bands = axes.contourf(*grid, levels, colors=_SHADES)
    if land.falls.max() > standing.cut:
        axes.contour(*grid, [standing.cut], colors=INK, linewidths=0.8)
    places = [
        (own.fit.parameters.get(across, 2.0), np.log1p(own.fit.parameters.get(up, 0.0)))
        for own in standing.four
    ]
    columns, rows = np.nonzero(land.falls.filled(np.inf) <= levels[-1])
    left = max(min(land.x[columns].min(initial=2), places[1][0]) - 0.15, 0)
    top = 1.15 * max(grid[1][rows].max(initial=0), places[2][1], np.log1p(3))
    marks: dict[tuple[int, int], tuple[float, float, str]] = {}
    for label, (x, y) in enumerate(places, 1):  # those that would hide each other share a mark
        near = (key for key, own in marks.items() if _close(own, (x, y), 2 - left, top))
        key = next(near, (label, 0))
        marks[key] = (
            (*marks[key][:2], f"{marks[key][2]}, {label}") if key in marks else (x, y, str(label))
        )
    box = {"boxstyle": "round,pad=0.3,rounding_size=0.75", "fc": "white", "ec": INK, "lw": 0.8}
    for x, y, text in marks.values():
        axes.text(x, y, text, ha="center", va="center", size=8.5, weight="bold", bbox=box)
    ticks = [growth for growth in _GROWTHS if np.log1p(growth) <= top]
    axes.set_yticks(np.log1p(ticks), [_plain(growth) for growth in ticks])
    axes.set(xlim=(left, 2), ylim=(0, top), ylabel="growth rate")
    axes.set_xlabel("α (lower: larger mergers; 2: Kingman)")
    axes.spines[["left", "bottom"]].set_position(("outward", 9))
    bar = figure.colorbar(bands, location="top", shrink=0.7, aspect=28, format="%.3g")
    bar.set_label("log-likelihood below the peak", size=9)
    bar.ax.tick_params(length=0)
    bar.ax.spines[:].set_visible(False)
    return figure


def _close(first: Any, second: Any, width: float, height: float) -> bool:
    return bool(np.hypot((first[0] - second[0]) / width, (first[1] - second[1]) / height) < 0.05)


def tree(summary: SummaryTree) -> Figure:
    return _narrowed(summary.plot())


def checks(found: Predictive) -> Figure:
    return _narrowed(found.plot())


def _narrowed(figure: Figure) -> Figure:
    figure.set_figwidth(min(figure.get_figwidth(), _WIDEST))
    return figure


def trace(draws: Floats, title: str) -> Figure:
    """The path of each chain."""
    figure, axes = _axes(*_PANEL)
    kept = np.unique(np.linspace(0, draws.shape[1] - 1, _TRACED).astype(int))
    for i, chain in enumerate(draws):
        axes.plot(kept + 1, chain[kept], color=_CHAINS[i % len(_CHAINS)], lw=0.5, alpha=0.8)
    if draws.min() > 0 and draws.max() > 100 * draws.min():
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(numticks=4), minor_locator=NullLocator())
    else:
        axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(_plain))
    axes.set_title(title, size=10, loc="left")
    return figure
