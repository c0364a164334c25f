"""Curves and heat maps on one pair of axes."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coalframe.core.arrays import Array, Floats
from coalframe.inference.posterior.history import SizeHistory

_SYMBOLS = {"theta": "θ (a lineage)", "alpha": "α", "psi": "ψ", "kappa": "κ"}
_CONTOURS = (-10, -5, -3, -2, -1, -0.5, -0.1)
_DEEPEST = 12.0  # log units below the maximum that get colours of their own
WARNING = "#c1272d"
_MOST_LABELS = 40  # of a forest plot
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class NotebookFigure(Figure):
    """Shows itself in a notebook, with no need for pyplot and its global state."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()


class Values(NamedTuple):
    """Log-likelihoods, with -inf where there is none."""

    heights: Floats
    errors: Floats
    reliable: Array


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name)


def is_geometric(values: Floats) -> bool:
    """Whether these values are more evenly spaced on a log scale."""
    values = np.unique(values)
    if len(values) < 3 or values[0] <= 0 or values[-1] < 5 * values[0]:
        return False
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())


def curve(axes: Axes, x: Floats, values: Values, **style: Any) -> None:
    """A line in a band of ±2 standard errors, with crosses on the unreliable points."""
    order = np.argsort(x)
    order = order[np.isfinite(values.heights[order])]
    x, (heights, errors, reliable) = x[order], Values(*(array[order] for array in values))
    (line,) = axes.plot(x, heights, **{"marker": "o", "markersize": 3, **style})
    band = heights - 2 * errors, heights + 2 * errors
    axes.fill_between(x, *band, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.plot(x[~reliable], heights[~reliable], "x", color=WARNING, markersize=7)


def heat_map(axes: Axes, x: Floats, y: Floats, heights: Floats, label: str) -> None:
    """Colours and contours of ``heights[x, y]``, relative to the highest."""
    across, up = np.unique(x, return_index=True)[1], np.unique(y, return_index=True)[1]
    x, y, heights = x[across], y[up], heights[np.ix_(across, up)]
    depths = np.ma.masked_invalid(heights - heights.max()).T
    floor = min(max(float(depths.min()), -_DEEPEST), -1e-3)
    mesh = axes.pcolormesh(_edges(x), _edges(y), depths, vmin=floor, vmax=0, rasterized=True)
    axes.set_xscale("log" if is_geometric(x) else "linear")
    axes.set_yscale("log" if is_geometric(y) else "linear")
    axes.set_facecolor("0.9")
    axes.figure.colorbar(mesh, label=label, extend="min" if depths.min() < floor else "neither")
    levels = [level for level in _CONTOURS if level > depths.min()]
    if levels and min(depths.shape) > 1:
        colours = ["black" if level > 0.45 * floor else "white" for level in levels]
        lines = axes.contour(x, y, depths, levels, colors=colours, linewidths=0.7, linestyles="-")
        axes.clabel(lines, fontsize=7, fmt="%g")


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres + np.array([-0.05, 0.05]) * (abs(centres[0]) or 1)
    geometric = is_geometric(centres)
    scaled = np.log(centres) if geometric else centres
    padded = np.r_[2 * scaled[0] - scaled[1], scaled, 2 * scaled[-1] - scaled[-2]]
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if geometric else edges


def star(axes: Axes, x: float, y: float) -> None:
    axes.plot(x, y, "*", color="white", markeredgecolor="black", markersize=13, clip_on=False)


def size_curve(axes: Axes, history: SizeHistory, label: str = "", colour: str = "C0") -> None:
    """The median size with its band, and today at the left."""
    band = f"{100 * history.level:g}% band"
    axes.plot(history.times, history.median, color=colour, label=label or f"median and {band}")
    axes.fill_between(history.times, history.low, history.high, color=colour, alpha=0.2, lw=0)
    present = "sampling" if history.latest_date is None else f"{history.latest_date:.1f}"
    unit = "expected mutations" if history.time_unit == "mutations" else history.time_unit
    size = symbol(history.size_unit).replace(" × ", "\n× ")  # one line outgrows a small panel
    axes.set(xlabel=f"{unit} before {present}", ylabel=size, yscale="log")
    axes.set_xlim(0, history.times[-1])


def forest(axes: Axes, rows: Mapping[str, tuple[float, float, float]], color: Any = "C0") -> None:
    """Each label's estimate, with the low and the high end of its interval, from the top down."""
    middles, lows, highs = np.array(list(rows.values())).T
    few = len(rows) <= _MOST_LABELS
    axes.hlines(range(len(rows)), lows, highs, color=color, linewidth=1.5 if few else 0.5)
    axes.plot(middles, range(len(rows)), "o", color=color, markersize=5 if few else 1.5)
    axes.set_yticks(range(len(rows) * few), [label[:28] for label in rows if few], **LITERAL)
    axes.set_ylim(len(rows) - 0.4, -0.6)
