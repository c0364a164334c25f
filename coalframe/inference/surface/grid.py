"""Grids of parameter values, and driving values for them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.model.model import Model

MAX_POINTS = 1_000_000

Grid = dict[str, Floats]
Place = dict[str, float]


def as_grid(grid: Any, model: Model) -> Grid:
    """The axes as arrays, unless the model does not take one of their values."""
    if not isinstance(grid, Mapping) or not grid or not all(isinstance(key, str) for key in grid):
        raise CoalframeError(
            "the grid must map parameter names to values, as in {'theta': [0.1, 0.2]}"
        )
    axes = {}
    for name, given in grid.items():
        try:
            axes[name] = np.array(given, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise CoalframeError(f"the grid's values of {name} must be a list of numbers") from None
        if axes[name].ndim != 1 or not axes[name].size:
            raise CoalframeError(f"the grid's values of {name} must be a flat list, and not empty")
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise CoalframeError(f"the grid has {size:,} points; {MAX_POINTS:,} at most")
    for name, values in axes.items():
        for value in (values.min(), values.max()):
            model.replace(**{name: float(value)})
    return axes


def places(grid: Grid) -> list[Place]:
    """Every point, with the last axis changing fastest."""
    rows = itertools.product(*(values.tolist() for values in grid.values()))
    return [dict(zip(grid, row, strict=True)) for row in rows]


def _quantiles(grid: Grid, shares: Sequence[float]) -> Place:
    pairs = zip(grid.items(), shares, strict=True)
    return {name: float(f"{np.quantile(v, share):.12g}") for (name, v), share in pairs}


def central_driver(grid: Grid) -> Place:
    return _quantiles(grid, [0.5] * len(grid))


def spread_drivers(grid: Grid) -> list[Place]:
    """The centre, and a point near each end of each axis; near, as an end may be Kingman."""
    drivers = [central_driver(grid)]
    for axis, share in itertools.product(range(len(grid)), (0.1, 0.9)):
        driver = _quantiles(grid, [share if i == axis else 0.5 for i in range(len(grid))])
        drivers += [driver] * (driver not in drivers)
    return drivers


def as_drivers(drivers: Any, grid: Grid, model: Model) -> list[Place]:
    """Driving values as given; a grid parameter that one leaves out is taken from the centre."""
    listed = [drivers] if isinstance(drivers, Mapping) else drivers
    valid = isinstance(listed, list | tuple) and all(isinstance(d, Mapping) for d in listed)
    if not (valid and listed):
        raise CoalframeError("drivers must be a list such as [{'theta': 0.1, 'alpha': 1.5}]")
    found = []
    for driver in listed:
        place = central_driver(grid) | {str(name): value for name, value in driver.items()}
        values = model.replace(**place).parameters
        found.append({name: values[name] for name in place})
    return found
