"""The free parameters of a fit, in coordinates where a step of 1 is large for each of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np
from scipy.special import expit, logit

from coalframe.core.arrays import Floats
from coalframe.core.components.registry import suggest
from coalframe.core.errors import CoalframeError
from coalframe.histories.problem import Problem
from coalframe.histories.sites import guessed
from coalframe.model.joint import Joint, members, spread
from coalframe.model.model import Model, model_slots, vectors

_OVERHANG = 0.05  # of a linear range; the smaller, the more its ends are stretched
_ROOM = 100  # the factor by which a default upper bound may be raised
_NARROWEST = 1e-5  # of a range, relative to its ends; in a narrower one, rounding hides the slope
_LARGEST = 1e100  # of a lower bound; the products of such values overflow


@attrs.frozen
class Axis:
    """The range searched for one parameter.

    Its coordinate is log(``shift`` + value), or else a logit that stretches both ends:
    a likelihood often turns sharply there, as when α nears 2 and multiple mergers vanish.
    """

    low: float
    high: float
    log: bool
    shift: float = 0.0

    def coordinate(self, value: Any) -> Any:
        if self.log:
            return np.log(value + self.shift)
        return logit(
            ((value - self.low) / (self.high - self.low) + _OVERHANG) / (1 + 2 * _OVERHANG)
        )

    def value(self, coordinate: Any) -> Any:
        if self.log:
            return np.exp(coordinate) - self.shift
        share = expit(coordinate) * (1 + 2 * _OVERHANG) - _OVERHANG
        return self.low + share * (self.high - self.low)

    def rounded(self, coordinate: float) -> float:
        """The value, short enough to print and to hide the last bits of linear algebra."""
        for end in (self.low, self.high):
            if abs(coordinate - self.coordinate(end)) < 1e-7:
                return end
        value = float(self.value(coordinate))
        step = value + self.shift if self.log else (self.high - self.low) / 10
        return min(max(round(value, 4 - math.floor(math.log10(step))), self.low), self.high)


class Space:
    """The box of all the axes.

    The elements of a vector with a joint prior are no axes: they are ``integrated`` out. A default
    upper bound may be raised, by chains that pile up there, to its ``ceiling``.
    """

    def __init__(
        self,
        axes: Mapping[str, Axis],
        integrated: Mapping[str, Axis] | None = None,
        ceilings: Mapping[str, float] | None = None,
    ) -> None:
        self.axes, self.integrated, self.ceilings = dict(axes), integrated or {}, ceilings or {}
        self.low = self.point({name: axis.low for name, axis in axes.items()})
        self.high = self.point({name: axis.high for name, axis in axes.items()})

    def point(self, values: Mapping[str, float]) -> Floats:
        return np.array([axis.coordinate(values[name]) for name, axis in self.axes.items()])

    def values(self, point: Floats) -> dict[str, float]:
        pairs = zip(self.axes.items(), point, strict=True)
        return {name: axis.rounded(coordinate) for (name, axis), coordinate in pairs}

    def clip(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: min(max(values[name], a.low), a.high) for name, a in self.axes.items()}


def outer_names(model: Model) -> list[str]:
    """What a fit varies by default: every parameter but those with dotted names."""
    return [name for name, slot in model_slots(model).items() if not slot.inner]


def free_names(model: Model, free: str | Iterable[str] | None) -> list[str]:
    """Those that are asked for, or else the default ones; and every vector that has no values."""
    model = members(model)[0]
    known = model_slots(model)
    lacking = [name for name, members in vectors(model).items() if not known[members[0]].given]
    return as_names([*(outer_names(model) if free is None else as_names(free)), *lacking])


def check_level(level: Any) -> float:
    if not (isinstance(level, Real) and 0.5 <= float(level) <= 0.9999):
        raise CoalframeError(f"level must be from 0.5 to 0.9999, such as 0.95; got {level!r}")
    return float(level)


def as_names(free: str | Iterable[str], option: str = "free") -> list[str]:
    names = [free] if isinstance(free, str) or not isinstance(free, Iterable) else list(free)
    if not all(isinstance(name, str) for name in names):
        raise CoalframeError(f"{option} must be a list of parameter names; got {free!r}")
    return list(dict.fromkeys(names))


def as_bounds(bounds: Mapping[str, Sequence[float]] | None, free: Sequence[str]) -> dict[str, Any]:
    if not isinstance(bounds, Mapping | None):
        raise CoalframeError(f"bounds must map parameter names to (low, high); got {bounds!r}")
    for name in bounds or ():
        if name not in free:
            raise CoalframeError(
                f"there are bounds for {name!r}, but the parameters to fit are: "
                f"{', '.join(free) or 'none'}"
            )
    return dict(bounds or {})


def search_space(model: Model, free: Sequence[str], bounds: Mapping[str, Any]) -> Space:
    """The axes of these parameters; ``bounds`` replace the ranges that they declare.

    A vector's name stands for all its elements, as does one element if they have a joint prior.
    The name of a parameter that is separate stands for that of each sample.
    """
    if isinstance(model, Joint):
        own = search_space(model.members[0], free, bounds)
        return Space(*(spread(part, model) for part in (own.axes, own.integrated, own.ceilings)))  # type: ignore[arg-type]
    known, groups = model_slots(model), vectors(model)
    for elements in groups.values():
        groups = groups | dict.fromkeys(elements if known[elements[0]].prior else (), elements)
    bounds = {
        element: ends for name, ends in bounds.items() for element in groups.get(name, [name])
    } | dict(bounds)
    axes, ceilings = {}, {}
    for name in dict.fromkeys(e for asked in free for e in groups.get(asked, [asked])):
        if name not in known:
            hint = "; give it a value to start from" if name in ("timescale", "errors") else ""
            hint = ", as it has a clock rate" if name == "timescale" and model.clock_rate else hint
            raise CoalframeError(
                f"{model} has no parameter {name!r}{hint or suggest(name, list(known))}"
            )
        declared = known[name].declared
        if name not in bounds and (name == theta_name(model) or declared.time_power < 0):
            ceilings[name] = min(_ROOM * declared.search[1], declared.high / 2)
        try:
            low, high = map(float, bounds.get(name, declared.search))
        except (TypeError, ValueError):
            raise CoalframeError(f"the bounds of {name} must be two numbers") from None
        if not (low < high < math.inf and low in declared and high in declared):
            raise CoalframeError(
                f"the bounds of {name} must be a low and a higher value in {declared}; "
                f"got {low:g} and {high:g}"
            )
        if low > _LARGEST:
            raise CoalframeError(
                f"the lower bound of {name}, {low:g}, is too large to compute with"
            )
        log = low + declared.shift > 0 and (declared.log or (low > 0 and high / low >= 1e4))
        axes[name] = Axis(low, high, log, declared.shift * log)
        if high - low < _NARROWEST * max(abs(low), abs(high), declared.shift, _NARROWEST**2):
            raise CoalframeError(
                f"the bounds of {name}, {low!r} and {high!r}, are too close to search between; "
                f"to fix {name}, give it a value and do not free it"
            )
    integrated = {name: axes.pop(name) for name in list(axes) if known[name].prior}
    return Space(axes, integrated, ceilings)


def theta_name(model: Model) -> str:
    """What the model calls the mutation model's θ."""
    return "mutation.theta" if "mutation.theta" in members(model)[0].ranges else "theta"


def watterson(problems: Sequence[Problem]) -> float:
    """The θ at which the model expects as many mutations as the samples need at least."""
    mutations = expected = 0.0
    for problem in problems:
        alleles = np.sort(guessed(problem), axis=0)
        mutations += np.count_nonzero(np.diff(alleles, axis=0))
        rates = list(map(problem.loci.exit_rates, problem.haplotypes))  # genomes are long
        rate = np.average(rates, weights=problem.counts)
        expected += rate * _mean_length(problem)
    model = problems[0].model
    return model.parameters[theta_name(model)] * (max(mutations, 0.5) / expected if expected else 1)


def _mean_length(problem: Problem) -> float:
    """The expected total length of the genealogy, by its first merger."""
    lengths = np.zeros(problem.rates.n + 1)
    for low, block in problem.rates.losses():
        for m, losses in enumerate(block, low + 1):
            rates = losses[1:m]
            lengths[m] = (m + rates @ lengths[m - 1 :: -1][: len(rates)]) / rates.sum()
    return float(lengths[problem.n])
