"""A spectrum beside its models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from coalframe.core.arrays import Floats

_TICKS = (3, 10, 100)
_DATA = "0.25"


def log_odds(carriers: Any, n: int) -> Floats:
    """A scale that spreads out both the rare alleles and the nearly fixed ones."""
    return np.log(np.asarray(carriers, float) / (n - np.asarray(carriers, float)))


def carriers_axis(axes: Axes, n: int, carriers: Sequence[float]) -> None:
    folded = max(carriers) <= n / 2
    ticks = [tick for tick in _TICKS if tick < n / 6] + [1, n // 2]
    ticks = sorted({*ticks, *([] if folded else [n - 1, *[n - 10] * (n > 60)])})
    axes.set_xticks(log_odds(ticks, n), map(str, ticks))
    axes.set_xlabel(f"carriers among {n:,} copies")


def beside_models(
    axes: Axes, n: int, fitted: Mapping[str, Mapping[str, Sequence[float]]], colours: Sequence[str]
) -> None:
    """The data as points, and a line for each fit's ``spectrum``. Empty classes are left out."""
    first = next(iter(fitted.values()))
    places, observed = log_odds(first["carriers"], n), np.array(first["observed"])
    axes.plot(places[observed > 0], observed[observed > 0], ".", color=_DATA, ms=4, label="data")
    for (label, own), colour in zip(fitted.items(), colours, strict=False):
        axes.plot(places, own["expected"], color=colour, lw=1.2, label=label)
    axes.set(yscale="log", ylabel="sites")
    axes.set_ylim(max(axes.get_ylim()[0], observed[observed > 0].min() / 30), None)
