"""The picture of a summary tree."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.inference.posterior.ancestry.summary import SummaryTree
from coalframe.plots.panels import LITERAL, WARNING, NotebookFigure

_WIDTH, _HEIGHTS = 5.0, (3.2, 8.5)  # inches: 8-point text stays legible on a phone
_FONT, _LINE = 8.0, 9.5  # points: the size of text, and the room that a line of it takes
_INK, _FAINT, _BLUE = "#222222", "#8c8c8c", "#2b6ca3"
_SURE, _LIKELY = 0.95, 0.5
_LONGEST_NAME, _MOST_NOTES = 18, 6
_MERGER = "holds a multiple merger: size (chance)"


class _Layout(NamedTuple):
    """[clade]. Rows are counted from the top."""

    rows: Floats
    heights: Floats  # the rows that it takes up
    children: list[list[int]]


def _layout(tree: SummaryTree) -> _Layout:
    clades = tree.clades
    children: list[list[int]] = [[] for _ in clades]
    heights = np.array([clade.size**0.5 * bool(clade.names) for clade in clades])
    for i, clade in enumerate(clades[:-1]):
        children[clade.parent].append(i)
        heights[clade.parent] += heights[i]
    tops = np.zeros(len(clades))
    for i in reversed(range(len(clades))):
        children[i].sort(key=lambda child: (not clades[child].names, heights[child]))
        tops[children[i]] = tops[i] + heights[children[i]].cumsum() - heights[children[i]]
    rows = tops + heights / 2
    for i, own in enumerate(children):
        if own:
            rows[i] = (rows[own[0]] + rows[own[-1]]) / 2
    return _Layout(rows, heights, children)


def draw_tree(tree: SummaryTree, axes: Axes | None) -> Figure:
    layout = _layout(tree)
    if axes is None:
        height = float(np.clip(1.5 + layout.heights[-1] * 1.1 * _LINE / 72, *_HEIGHTS))
        axes = NotebookFigure(figsize=(_WIDTH, height), layout="constrained").add_subplot()
        room = (height - 1.2) * 72
    elif isinstance(axes, Axes):
        room = axes.bbox.height * 72 / axes.figure.dpi
    else:
        raise CoalframeError(
            f"ax must be Matplotlib axes; got {axes!r}. To save a file, use plot().savefig(path)"
        )
    row = room / layout.heights[-1]  # in points
    _branches(axes, tree, layout, row)
    _nodes(axes, tree, layout, row)
    _labels(axes, tree, layout, row)
    _frame(axes, tree, layout)
    figure: Any = axes.figure
    return figure


def _branches(axes: Axes, tree: SummaryTree, layout: _Layout, row: float) -> None:
    """Identical sequences are a filled wedge if they are likely to be a clade, or else a fan."""
    shapes: list[list[Any]] = [[], [], [], [], []]
    solid, dashed, merging, wedges, fans = shapes
    for clade, y, height, children in zip(tree.clades, *layout, strict=True):
        above = tree.clades[clade.parent].age
        start = clade.sampled if clade.names else clade.age
        if clade.names and clade.size > 1:
            whole = clade.support > _LIKELY
            start, half = clade.age if whole else above, 0.42 * height
            corners = [(start, y), (clade.sampled, y - half), (clade.sampled, y + half)]
            (wedges if whole else fans).append(corners)
        solid.append([(above, y), (start, y)])
        if children:
            bar = [(clade.age, layout.rows[children[0]]), (clade.age, layout.rows[children[-1]])]
            unresolved = len(children) > 2
            (merging if clade.multiple > _LIKELY else dashed if unresolved else solid).append(bar)
    width = float(np.clip(row / 3, 0.35, 1.0))
    axes.add_collection(PolyCollection(wedges, facecolors=_BLUE, alpha=0.55, linewidths=0))
    axes.add_collection(PolyCollection(fans, facecolors=_BLUE, alpha=0.25, linewidths=0))
    axes.add_collection(LineCollection(solid, colors=_INK, linewidths=width))
    axes.add_collection(LineCollection(dashed, colors=_FAINT, linewidths=1, linestyles=(0, (2, 1))))
    axes.add_collection(LineCollection(merging, colors=WARNING, linewidths=max(2 * width, 1.3)))


def _nodes(axes: Axes, tree: SummaryTree, layout: _Layout, row: float) -> None:
    """Support at the clades that have room for it, and figures at the largest mergers."""
    clades, size = tree.clades, float(np.clip(row, 3, 4.5))
    for sure in (True, False):
        shown = [
            i
            for i, clade in enumerate(clades[:-1])
            if clade.size > 1
            and clade.support > _LIKELY
            and (clade.support >= _SURE) == sure
            and layout.heights[i] * row >= 2 * size
        ]
        ages = [clades[i].age for i in shown]
        axes.plot(ages, layout.rows[shown], **_dot(sure), markersize=size, zorder=3)
    root, y = clades[-1], layout.rows[-1]
    axes.plot(root.interval, [y, y], color=_BLUE, alpha=0.3, linewidth=5, solid_capstyle="butt")
    if root.interval[1] > _oldest(tree):  # it goes on past the edge
        axes.plot(_oldest(tree), y, "<", color=_BLUE, alpha=0.6, mew=0, ms=8, clip_on=False)
    taken: list[tuple[float, float]] = []
    mergers = [i for i, clade in enumerate(clades) if clade.multiple > _LIKELY]
    for i in sorted(mergers, key=lambda i: -clades[i].lineages):
        clade, y = clades[i], layout.rows[i]
        near = 0.25 * _oldest(tree)
        if len(taken) < _MOST_NOTES and not any(
            abs(y - other) * row < 1.2 * _LINE and abs(clade.age - age) < near
            for age, other in taken
        ):
            taken.append((clade.age, y))
            axes.annotate(
                f"{clade.lineages} ({clade.multiple:.2f})",
                (clade.age, y),
                (-3, 2),
                textcoords="offset points",
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5},
                ha="right",
                va="bottom",
                fontsize=_FONT,
                color=WARNING,
            )


def _dot(sure: bool) -> dict[str, Any]:
    face = _INK if sure else "white"
    return {"linestyle": "", "marker": "o", "color": _INK, "mfc": face, "markeredgewidth": 0.6}


def _labels(axes: Axes, tree: SummaryTree, layout: _Layout, row: float) -> None:
    """All the tips if they fit, and otherwise the commonest."""
    tips = [i for i, clade in enumerate(tree.clades) if clade.names]
    taken: list[float] = []
    texts = []
    for i in sorted(tips, key=lambda i: -tree.clades[i].size):
        clade, y = tree.clades[i], layout.rows[i]
        if row < _FONT and (clade.size < 2 or any(abs(y - own) * row < _LINE for own in taken)):
            continue
        name = clade.names[0]
        name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
        taken.append(y)
        texts.append(name + f" +{clade.size - 1}" * (clade.size > 1))
    axes.set_yticks(taken, texts, fontsize=_FONT, **LITERAL)
    axes.yaxis.tick_right()
    axes.tick_params(axis="y", length=0, pad=2)


def _oldest(tree: SummaryTree) -> float:
    """The time at the left edge."""
    root = tree.clades[-1]
    return 1.12 * min(root.interval[1], 1.6 * root.age) or 1.0


def _frame(axes: Axes, tree: SummaryTree, layout: _Layout) -> None:
    oldest = _oldest(tree)
    axes.set(
        xlim=(oldest, -0.005 * oldest), ylim=(layout.heights[-1] * 1.01, -0.01 * layout.heights[-1])
    )
    axes.spines[["top", "left", "right"]].set_visible(False)
    axes.tick_params(axis="x", labelsize=_FONT + 1)
    if (latest := tree.latest) is not None and tree.unit == "years":
        years = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(latest - oldest, latest)
        axes.set_xticks([latest - year for year in years if latest - oldest <= year <= latest])
        axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: f"{latest - age:.8g}"))
        axes.set_xlabel("year", fontsize=_FONT + 1)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.set_xlabel(f"{tree.unit} ago", fontsize=_FONT + 1)
    keys = {
        f"support ≥ {_SURE}": Line2D([], [], **_dot(True), markersize=4.5),
        f"support > {_LIKELY}": Line2D([], [], **_dot(False), markersize=4.5),
        "identical sequences": Line2D([], [], ls="", marker="<", color=_BLUE, alpha=0.5, mew=0),
        _MERGER: Line2D([], [], color=WARNING, linewidth=2),
        "order unresolved": Line2D([], [], color=_FAINT, linestyle=(0, (2, 1)), linewidth=1),
        f"root's age, {100 * tree.level:g}% interval": Line2D([], [], color=_BLUE, alpha=0.3, lw=5),
    }
    if not any(clade.multiple > _LIKELY for clade in tree.clades):
        del keys[_MERGER]
    axes.legend(
        keys.values(),
        keys,
        title=None if tree.reliable else "NOT RELIABLE",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2,
        fontsize=_FONT,
        frameon=False,
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.5,
    )
