"""The models among which a chain moves, as the vector of numbers that its kernel holds."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, cast

import attrs
import numpy as np

from coalframe.core.arrays import Array, Floats
from coalframe.core.components.nesting import Path, replaced, slots
from coalframe.core.components.vectors import JointPrior
from coalframe.core.errors import CoalframeError
from coalframe.demography.base import Demography, Piecewise
from coalframe.demography.epochs import Epochs
from coalframe.demography.pieces import Pieces
from coalframe.demography.standard import Constant
from coalframe.genealogies.chain.state.parameters import (
    COALESCENT,
    DEMOGRAPHY,
    THETA,
    TIMESCALE,
    EpochSizes,
)
from coalframe.genealogies.chain.state.prior import LEVELS
from coalframe.genealogies.chain.target import Target
from coalframe.model.model import Model, model_slots, vectors

BLOCKS = ("coalescent", "mutation", "demography")
SLICES = 4096  # of a prior
_KEPT = 2**23  # numbers, in the tables of one component that are remembered

Tables = dict[tuple[float, ...], Floats]


class Range(NamedTuple):
    """Where a free parameter may be, on a scale that is log(shift + value), or else the value."""

    low: float
    high: float
    shift: float | None
    log_prior: Floats = np.zeros(SLICES)  # in equal slices of that scale
    ceiling: float = 0.0  # up to which ``high`` may be raised, if the draws pile up there

    def scaled(self, value: Any) -> Any:
        return value if self.shift is None else np.log(self.shift + value)

    def value(self, scaled: Any) -> Any:
        value = scaled if self.shift is None else np.exp(scaled) - self.shift
        return np.clip(value, self.low, self.high)


@attrs.frozen(eq=False)
class Faded(Piecewise):
    """A speed times that of a skyline without sizes, to the power ``weight``.

    It leads from any demography to that skyline. Its `pieces` leave the skyline out.
    """

    name: ClassVar[str] = "faded"
    base: Pieces
    skyline: Epochs | None
    weight: float

    def pieces(self) -> Pieces:
        return self.base

    @classmethod
    def of(cls, demography: Demography) -> Faded:
        if isinstance(demography, Epochs) and demography.sizes is None:
            return cls(Constant().pieces(), demography, 1.0)
        return demography if isinstance(demography, Faded) else cls(demography.pieces(), None, 0.0)


class Family:
    """The arrays of `Parameters`, and the tables that it asks for.

    In a chain over several samples, each has a family. The values that are ``shared`` among them
    are moved by the first, which ``leads``.
    """

    lattice: bool

    def __init__(self, target: Target) -> None:
        self.target = target
        self._tables: dict[int, Tables] = {}
        self.lows, self.highs, self.blocks = np.zeros(0), np.zeros(0), np.zeros(0, np.int64)
        self.log_priors, self.shared, self.leads = np.zeros((0, SLICES)), list[int](), True
        self.errors, self.log_clock, self.epochs = -1, math.inf, EpochSizes(np.zeros(0), -1, 0, -1)
        self._terms: list[tuple[list[int], Floats, tuple[float, float], Floats]] = []

    @property
    def free(self) -> Array:
        """Which values this sample's own moves change."""
        return (self.highs > self.lows) & ~np.isin(range(len(self.lows)), self.shared)

    def share(self, indices: Sequence[int], leads: bool) -> None:
        """Make these values those of all the samples. Only the leader counts their prior."""
        self.shared, self.leads = [i for i in indices if self.highs[i] > self.lows[i]], leads
        if not leads:
            self.log_priors[self.shared] = 0
            self._terms = [
                (among, weights, ends, logs if self.free[among].any() else np.zeros(SLICES))
                for among, weights, ends, logs in self._terms
            ]

    def _add(self, value: float, span: Range | None = None, block: int = -1) -> int:
        """Append a parameter, which is fixed at this scaled value unless it has a range."""
        low, high = (span.scaled(span.low), span.scaled(span.high)) if span else (value, value)
        self.lows, self.highs = np.r_[self.lows, low], np.r_[self.highs, high]
        self.log_priors = np.r_[self.log_priors, [span.log_prior if span else np.zeros(SLICES)]]
        self.blocks = np.r_[self.blocks, block]
        return len(self.lows) - 1

    def _add_prior(self, indices: list[int], prior: JointPrior) -> None:
        edges, rows = np.linspace(prior.low, prior.high, SLICES + 1), np.array(prior.combinations)
        logs = np.asarray(prior.log_density((edges[1:] + edges[:-1]) / 2), dtype=float)
        if rows.shape[1:] != (len(indices),) or not (
            logs.shape == (SLICES,) and logs.max() < np.inf
        ):
            raise CoalframeError(
                f"the joint prior ({prior.words}) needs a column for each element of its vector, "
                "and a log density that gives a number for each item of an array"
            )
        self._terms += [(indices, row, (prior.low, prior.high), logs) for row in rows]

    def _set_epochs(self, demography: Epochs, first: int, weight: int = -1) -> None:
        unit = TIMESCALE if len(self.target.ages) > 1 else THETA
        unit = -1 if demography.in_coalescent_units else unit
        self.epochs = EpochSizes(np.array(demography.times, dtype=float), unit, first, weight)

    def joint_prior(self) -> tuple[Floats, Floats, Floats]:
        """Each term's combination of the values, its ends, and its log density in slices."""
        combinations = np.zeros((len(self._terms), len(self.lows)))
        for row, (indices, weights, _, _) in zip(combinations, self._terms, strict=True):
            row[indices] = weights
        ends, logs = (np.array([term[i] for term in self._terms], dtype=float) for i in (2, 3))
        return combinations, ends.reshape(-1, 2), logs.reshape(-1, SLICES)

    def component(self, block: int, values: Floats) -> Any:
        raise NotImplementedError

    def table(self, block: int, values: Floats, width: int = 0) -> Floats:
        """A coalescent's is for mergers of up to ``width`` lineages."""
        extra = [width] * (block == COALESCENT and self.target.n > LEVELS)
        if (tables := self._tables.get(block)) is None:
            tables = self._tables[block] = self._known(block)
        key = (*values[self.blocks == block].tolist(), *extra)
        if (table := tables.get(key)) is None:
            tabulate = getattr(self.target, f"{BLOCKS[block]}_table")
            table = tabulate(self.component(block, values), *extra)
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
    """One model, with some parameters free. A range for ``clock_rate`` is that rate's prior."""

    lattice = True

    def __init__(self, target: Target, model: Model, ranges: Mapping[str, Range]) -> None:
        super().__init__(target)
        self.model, self.ranges, known = model.started(), dict(ranges), model_slots(model)
        clock, self.index = self.ranges.pop("clock_rate", None), dict[str, int]()
        names = {slot.path: name for name, slot in known.items()}
        theta, years = ("mutation", *(target.scale or ())), ("timescale",)
        self.theta_name = names.get(theta) if names.get(theta) in ranges else None
        for path, value in zip((theta, years), self._scales(model), strict=True):
            self._add_named(names.get(path, ""), value, 0.0)
        if clock:
            self.lows[TIMESCALE] = self.lows[THETA] - math.log(clock.high)
            self.highs[TIMESCALE] = self.highs[THETA] - math.log(clock.low)
            ends = math.log(clock.low), math.log(clock.high)
            self._terms.append(([THETA, TIMESCALE], np.array([1, -1]), ends, clock.log_prior))
        elif isinstance(model.clock_rate, float):
            self.log_clock = math.log(model.clock_rate)

        sizes = [name for name in known if known[name].path[:2] == ("demography", "sizes")]
        self._stepped = isinstance(model.demography, Epochs) and (
            not model.demography.in_coalescent_units or any(name in ranges for name in sizes)
        )
        own_use = {*self.index, names.get(("errors",)), *(sizes if self._stepped else ())}
        self._paths: list[tuple[int, Path, Range]] = []
        for name in (name for name in self.ranges if name not in own_use):
            side, *inside = known[name].path
            self.index[name] = self._add(0.0, ranges[name], BLOCKS.index(str(side)))
            self._paths.append((self.index[name], tuple(inside), ranges[name]))
        if target.once and (self.blocks == BLOCKS.index("mutation")).any():
            raise CoalframeError(
                "under infinite sites, the chain moves no mutation parameter but theta"
            )
        if model.errors is not None:
            self.errors = self._add_named(names["errors",], math.log1p(model.errors), 1.0)
        if self._stepped:
            self._set_epochs(cast(Epochs, model.demography), len(self.lows))
            for name in sizes:
                self._add_named(name, math.log(known[name].value), 0.0)
        for members in vectors(model).values():
            if (prior := known[members[0]].prior) and members[0] in self.index:
                self._add_prior([self.index[name] for name in members], prior)
        self.start = (self.lows + self.highs) / 2  # which matters only under a joint prior
        for name, i in self.index.items():
            if known[name].prior:
                self.start[i] = np.clip(
                    self.ranges[name].scaled(known[name].value), *self._inside(i)
                )

    def _inside(self, i: int) -> tuple[float, float]:
        margin = 1e-6 * (self.highs[i] - self.lows[i])
        return self.lows[i] + margin, self.highs[i] - margin

    def _add_named(self, name: str, value: float, shift: float) -> int:
        """A parameter that the kernel holds as log(shift + value), whether it is free or not."""
        if name not in self.ranges:
            return self._add(value)
        if self.ranges[name].shift != shift:
            self.ranges[name] = _on_log_scale(self.ranges[name], shift)
        self.index[name] = self._add(value, self.ranges[name])
        return self.index[name]

    def component(self, block: int, values: Floats) -> Any:
        if self._stepped and block == DEMOGRAPHY:
            return Constant()
        own = {p: float(r.value(values[i])) for i, p, r in self._paths if self.blocks[i] == block}
        return replaced(getattr(self.model, BLOCKS[block]), own)

    def _known(self, block: int) -> Tables:
        """Tables that ignore the data serve later chains too, such as those of a bootstrap."""
        target = self.target
        layout = target.n, target.shapes, target.simultaneous, target.pieces, target.levelling
        free = tuple((path, own[:3]) for i, path, own in self._paths if self.blocks[i] == block)
        if BLOCKS[block] != "mutation":
            with contextlib.suppress(TypeError, CoalframeError):  # a plugin may have no hash
                return _shared(self.component(block, self.lows), free, layout)
        return {}


@functools.lru_cache(maxsize=4)
def _shared(*key: Any) -> Tables:
    return {}


def _on_log_scale(span: Range, shift: float) -> Range:
    logged = Range(max(span.low, 1e-9 * span.high - shift), span.high, shift)
    ends = logged.scaled(logged.low), logged.scaled(logged.high)
    edges = span.scaled(logged.value(np.linspace(*ends, SLICES + 1)))
    shares = np.interp((edges[1:] + edges[:-1]) / 2, edges[[0, -1]], [0, SLICES - 1e-6])
    return logged._replace(log_prior=span.log_prior[shares.astype(int)] + np.log(np.diff(edges)))


def size_ranges(skyline: Epochs) -> dict[str, Range]:
    """The declared range of each size."""
    sizes = ((name, slot) for name, slot in slots(skyline).items() if slot.path[0] == "sizes")
    return {name: Range(*slot.declared.search, 0.0) for name, slot in sizes}


class Listed(Family):
    """A list of models. A chain stays at one of them, and scores its genealogies under all.

    The sizes of a skyline that has none are part of the state under every model, so they are
    integrated out. A model without that skyline gives them no weight.
    """

    lattice = False

    def __init__(self, target: Target, models: Sequence[Model]) -> None:
        super().__init__(target)
        self._components: list[list[Any]] = [[], [], []]
        self.points = np.array([[*self._scales(m), *self._numbers(m)] for m in models])
        for block in (-1, -1, 0, 1, 2):
            self._add(0.0, block=block)
        if any(model.errors for model in models):
            self.errors = self._add(0.0)
            self.points = np.c_[self.points, [math.log1p(model.errors or 0) for model in models]]
        faded = [Faded.of(demography) for demography in self._components[DEMOGRAPHY]]
        if len(skylines := {each.skyline for each in faded if each.skyline}) > 1:
            raise CoalframeError("the chain can integrate out only one skyline at a time")
        for skyline in skylines:
            weights = np.take([each.weight for each in faded], self.points[:, 4].astype(int))
            self._set_epochs(skyline, len(self.lows) + 1, self._add(0.0))
            indices = [self._add(0.0, span) for span in size_ranges(skyline).values()]
            self.points = np.c_[self.points, weights, np.zeros((len(models), len(indices)))]
            if prior := slots(skyline)["sizes.0"].prior:
                self._add_prior(indices, prior)

    def _numbers(self, model: Model) -> list[int]:
        mutation, scale = model.mutation, self.target.scale
        unit = self.target.theta(self._components[1][0]) if self._components[1] else None
        if scale and unit:
            mutation = replaced(mutation, {scale: unit})
        demography = model.scaled_demography(len(self.target.ages) > 1)
        numbers = []
        for known, own in zip(
            self._components, (model.coalescent, mutation, demography), strict=True
        ):
            known += [own] * (own not in known)
            numbers.append(known.index(own))
        return numbers

    def component(self, block: int, values: Floats) -> Any:
        listed = self._components[block][int(values[2 + block])]
        return Faded.of(listed) if block == DEMOGRAPHY else listed
