"""The picture of a model's checks."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coalframe.core.arrays import Floats
from coalframe.inference.posterior.checks.base import tied
from coalframe.inference.posterior.checks.result import Curve, Predictive, Rank
from coalframe.plots.panels import LITERAL, WARNING, NotebookFigure

_SIMULATED, _MEAN, _DATA = "#b9d0e4", "#2b6ca3", "#222222"
_CURVES = {"spectrum": "frequency spectrum", "mismatch": "pairwise differences"}
_FONT = 9


def draw_checks(result: Predictive) -> Figure:
    """Narrow, so that it can be read on a phone."""
    names = [name for name in result.checks if name not in _CURVES]
    mosaic = [[name] * 2 for name in _CURVES]
    mosaic += [[*names, "."][i : i + 2] for i in range(0, len(names), 2)]
    ratios = [1.5] * len(_CURVES) + [1] * (len(mosaic) - len(_CURVES))
    figure = NotebookFigure(figsize=(5.5, sum(ratios) * 4 / 3), layout="constrained")
    panels = figure.subplot_mosaic(mosaic, height_ratios=ratios)  # type: ignore[arg-type]
    for name, axes in panels.items():
        flagged = name in result.flagged
        colour = WARNING if flagged else _DATA
        if name in _CURVES:
            _curve(axes, getattr(result, name), colour, result.level)
        else:
            _histogram(axes, result.simulated[name], result.checks[name], colour)
        title = textwrap.fill(_CURVES.get(name) or result.words[name][0], 36)
        title += (":\nout of line" if len(title) > 24 else ": out of line") * flagged
        axes.set_title(title, fontsize=_FONT, color=colour, loc="left", **LITERAL)
        axes.tick_params(labelsize=_FONT - 1)
        axes.spines[["top", "right"]].set_visible(False)
    allele = "minor" if result.folded else "derived"
    panels["spectrum"].set_xlabel(f"carriers of a {allele} allele", fontsize=_FONT)
    panels["spectrum"].set_ylabel("alleles", fontsize=_FONT)
    artists, labels = panels["spectrum"].get_legend_handles_labels()
    handles = dict(zip(labels, artists, strict=True))
    order = sorted(handles, key=lambda text: (text != "data", text))
    panels["spectrum"].legend(
        [handles[text] for text in order],
        order,
        loc="lower left",
        bbox_to_anchor=(0, 1.17),
        ncols=3,
        fontsize=_FONT,
        frameon=False,
        borderaxespad=0,
    )
    panels["mismatch"].set_xlabel("sites at which a pair differs", fontsize=_FONT)
    panels["mismatch"].set_ylabel("share of pairs", fontsize=_FONT)
    return figure


def _curve(axes: Axes, curve: Curve, colour: str, level: float) -> None:
    places, edges = np.arange(len(curve.observed)), curve.edges.astype(int)
    band = f"{100 * level:g}% of simulations"
    axes.bar(places, curve.high - curve.low, 0.85, curve.low, color=_SIMULATED, label=band)
    axes.hlines(curve.mean, places - 0.425, places + 0.425, color=_MEAN, label="their mean")
    axes.plot(places, curve.observed, "o", color=colour, markersize=4, label="data", clip_on=False)
    even = len(set(np.diff(edges))) == 1
    shown = places[:: -(-len(places) // (10 if even else 16))]
    wide = (np.diff(edges) > 1) & (not even)
    texts = [f"{edges[i]}" + f"–\n{edges[i + 1] - 1}" * bool(wide[i]) for i in shown]
    axes.set_xticks(shown, texts)
    axes.set_ylim(bottom=0)


def _histogram(axes: Axes, values: Floats, check: Rank, colour: str) -> None:
    low, high = np.quantile(values, [0.002, 0.99])
    low, high = min(low, check.observed), max(high, check.observed)
    steps = np.diff(np.unique(tied(values)))
    step = steps.min() if len(steps) else 1.0  # bins hold equal numbers of the possible values
    width = step * max(np.ceil((high - low) / 25 / step), 1)
    first = values.min() - step / 2 + width * np.floor((low - values.min()) / width)
    axes.hist(values, np.arange(first, high + 1.001 * width, width).tolist(), color=_SIMULATED)
    axes.axvline(check.observed, color=colour, linewidth=1.8)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=bool(step >= 1)))
    axes.spines["left"].set_visible(False)
    axes.set_yticks([])
