"""The page's figures. Each is narrow, so that its text can be read on a phone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from coalframe.core.arrays import Floats
from coalframe.inference.posterior.ancestry.summary import SummaryTree
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.inference.posterior.history import SizeHistory
from coalframe.plots.panels import size_curve
from coalframe.report.page.svg import ACCENT

_CURVES = {
    "without": ("no multiple mergers", ACCENT),
    "with": ("multiple mergers allowed", "#d98a2b"),
}
_CHAINS = (ACCENT, "#d98a2b", "#4f9a6f", "#9a6fb0")
_TRACED = 150  # draws of a chain that are drawn
_PANEL, _WIDEST = (2.3, 1.6), 4.7  # inches


def _axes(width: float, height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height))
    return figure, figure.add_subplot()


def _plain(value: float, _: Any = None) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.6g}"


def sizes(histories: Mapping[str, SizeHistory], small: bool = False) -> Figure:
    """The size through time, "with" and "without" multiple mergers."""
    figure, axes = _axes(3.5, 2.5) if small else _axes(5.6, 3.3)
    for mergers, history in histories.items():
        size_curve(axes, history, *_CURVES[mergers])
    axes.set_xlim(0, min(history.times[-1] for history in histories.values()))
    axes.xaxis.set_major_locator(MaxNLocator(3 if small else 5))
    axes.xaxis.set_major_formatter(FuncFormatter(_plain))
    # Past the root of a draw, its size is only the prior's, so the lower bands can plunge.
    medians = np.concatenate([history.median for history in histories.values()])
    axes.set_ylim(max(axes.get_ylim()[0], medians.min() / 30), None)
    axes.yaxis.set(major_formatter=FuncFormatter(_plain), minor_formatter=NullFormatter())
    if not small:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2)
    return figure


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
