"""The models among which a chain moves, as the vector of numbers that its kernel holds."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.core.nesting import Path, replaced
from coalframe.genealogies.chain.state.parameters import THETA, TIMESCALE
from coalframe.genealogies.chain.target import Target
from coalframe.model.model import Model, model_slots

BLOCKS = ("coalescent", "mutation", "demography")
SLICES = 4096  # of a prior
_KEPT = 2**22  # numbers, in the tables of one component that are remembered

Tables = dict[tuple[float, ...], Floats]


class Range(NamedTuple):
    """Where a free parameter may be, on a scale that is log(shift + value), or else the value."""

    low: float
    high: float
    shift: float | None
    log_prior: Floats = np.zeros(SLICES)  # in equal slices of that scale

    def scaled(self, value: Any) -> Any:
        return value if self.shift is None else np.log(self.shift + value)

    def value(self, scaled: Any) -> Any:
        value = scaled if self.shift is None else np.exp(scaled) - self.shift
        return np.clip(value, self.low, self.high)


class Family:
    """The arrays of `Parameters`, and the tables that it asks for."""

    lattice: bool
    lows: Floats
    highs: Floats
    blocks: Ints
    log_priors: Floats

    def __init__(self, target: Target) -> None:
        self.target = target
        self._tables: dict[int, Tables] = {}

    def component(self, block: int, values: Floats) -> Any:
        raise NotImplementedError

    def table(self, block: int, values: Floats) -> Floats:
        if (tables := self._tables.get(block)) is None:
            tables = self._tables[block] = self._known(block)
        key = tuple(values[self.blocks == block].tolist())
        if (table := tables.get(key)) is None:
            table = getattr(self.target, f"{BLOCKS[block]}_table")(self.component(block, values))
            if len(tables) * max(len(table), 200) > _KEPT:
                tables.clear()
            tables[key] = table
        return table

    def _known(self, block: int) -> Tables:
        return {}

    def _scales(self, model: Model) -> list[float]:
        return [math.log(self.target.theta(model.mutation)), math.log(model.timescale or 1)]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tables": {}}


class Continuum(Family):
    """One model, with some of its parameters free."""

    lattice = True

    def __init__(self, target: Target, model: Model, ranges: Mapping[str, Range]) -> None:
        super().__init__(target)
        self.model, self.ranges = model, dict(ranges)
        paths = {name: slot.path for name, slot in model_slots(model).items() if name in ranges}
        scales = {("mutation", *(target.scale or ())): THETA, ("timescale",): TIMESCALE}
        self.index = {name: scales[path] for name, path in paths.items() if path in scales}
        self.theta_name = next((name for name, i in self.index.items() if i == THETA), None)
        others = [name for name in ranges if name not in self.index]
        self.index |= {name: 2 + i for i, name in enumerate(others)}
        self.blocks = np.array([-1, -1, *(BLOCKS.index(str(paths[name][0])) for name in others)])
        self._paths: list[tuple[int, Path, Range]] = [
            (self.index[name], paths[name][1:], ranges[name]) for name in others
        ]
        if target.once and (self.blocks == BLOCKS.index("mutation")).any():
            raise CoalframeError(
                "under infinite sites, the chain moves no mutation parameter but theta"
            )
        self.lows = np.r_[self._scales(model), np.zeros(len(others))]
        self.highs, self.log_priors = self.lows.copy(), np.zeros((len(self.lows), SLICES))
        for name, own in ranges.items():
            if self.index[name] < 2 and own.shift != 0:  # the kernel holds these as logs
                own = self.ranges[name] = _on_log_scale(name, own)
            i = self.index[name]
            self.lows[i], self.highs[i] = own.scaled(own.low), own.scaled(own.high)
            self.log_priors[i] = own.log_prior

    def component(self, block: int, values: Floats) -> Any:
        own = {p: float(r.value(values[i])) for i, p, r in self._paths if self.blocks[i] == block}
        return replaced(getattr(self.model, BLOCKS[block]), own)

    def _known(self, block: int) -> Tables:
        """Tables that ignore the data serve later chains too, such as those of a bootstrap."""
        target = self.target
        layout = target.n, target.shapes, target.simultaneous, target.pieces
        free = tuple((path, own[:3]) for i, path, own in self._paths if self.blocks[i] == block)
        if BLOCKS[block] != "mutation":
            with contextlib.suppress(TypeError, CoalframeError):  # a plugin may have no hash
                return _shared(self.component(block, self.lows), free, layout)
        return {}


@functools.lru_cache(maxsize=4)
def _shared(*key: Any) -> Tables:
    return {}


def _on_log_scale(name: str, own: Range) -> Range:
    low = max(own.low, 1e-9 * own.high)
    edges = own.scaled(np.geomspace(low, own.high, SLICES + 1))
    shares = np.interp((edges[1:] + edges[:-1]) / 2, edges[[0, -1]], [0, SLICES - 1e-6])
    return Range(low, own.high, 0.0, own.log_prior[shares.astype(int)] + np.log(np.diff(edges)))


class Listed(Family):
    """A list of models. A chain stays at one of them, and scores its genealogies under all."""

    lattice = False

    def __init__(self, target: Target, models: Sequence[Model]) -> None:
        super().__init__(target)
        self._components: list[list[Any]] = [[], [], []]
        self.points = np.array([[*self._scales(m), *self._numbers(m)] for m in models])
        self.blocks, self.log_priors = np.array([-1, -1, 0, 1, 2]), np.zeros((5, 1))
        self.lows = self.highs = np.zeros(5)

    def _numbers(self, model: Model) -> list[int]:
        mutation, scale = model.mutation, self.target.scale
        unit = self.target.theta(self._components[1][0]) if self._components[1] else None
        if scale and unit:
            mutation = replaced(mutation, {scale: unit})
        numbers = []
        for known, own in zip(
            self._components, (model.coalescent, mutation, model.demography), strict=True
        ):
            known += [own] * (own not in known)
            numbers.append(known.index(own))
        return numbers

    def component(self, block: int, values: Floats) -> Any:
        return self._components[block][int(values[2 + block])]
