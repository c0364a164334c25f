"""What all components share: a kind, a name, validated fields and a spec string."""

from __future__ import annotations

import math
from abc import ABC
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.specs import format_spec
from coalframe.core.errors import CoalframeError

# Keys in the metadata of a field: its `Parameter`; the interface of the components that it holds;
# and what it takes, in words.
_PARAMETER, HOLDS, TAKES = "coalframe.parameter", "coalframe.holds", "coalframe.takes"


@attrs.frozen
class Parameter:
    """The range of a real parameter, and the part of it that a fit searches.

    ``closed`` says which ends belong to the range. ``search`` is a finite interval within it,
    ``start`` a point within that, and ``log`` asks for a search on the scale of
    log(``shift`` + value). ``time_power`` is 1 for a time in coalescent units, and -1 for a rate.
    """

    low: float
    high: float
    closed: tuple[bool, bool]
    search: tuple[float, float]
    start: float
    log: bool
    shift: float = 0.0
    time_power: int = 0

    def __contains__(self, value: float) -> bool:
        above = value > self.low or (self.closed[0] and value == self.low)
        below = value < self.high or (self.closed[1] and value == self.high)
        return above and below

    def admits(self, value: Any) -> bool:
        """Whether this is a number, and in the range."""
        return _is_number(value) and value in self

    def __str__(self) -> str:
        return f"{'(['[self.closed[0]]}{self.low:g}, {self.high:g}{')]'[self.closed[1]]}"


class Component(ABC):
    """The base of the interfaces. Implementations are frozen attrs classes."""

    kind: ClassVar[str]
    name: ClassVar[str]

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """The fittable fields, which are those declared with `parameter`."""
        fields = attrs.fields(cls) if attrs.has(cls) else ()
        return {f.name: f.metadata[_PARAMETER] for f in fields if _PARAMETER in f.metadata}

    @property
    def spec(self) -> str:
        """The spec string that builds this component again; defaults are left out."""
        fields = attrs.fields(type(self)) if attrs.has(type(self)) else ()  # type: ignore[arg-type]
        values = {f: getattr(self, f.name) for f in fields if f.init}
        options = {f.alias: _plain(v) for f, v in values.items() if not _same(v, f.default)}
        return format_spec(getattr(self, "name", type(self).__name__), options)

    def __str__(self) -> str:
        return self.spec


def _same(value: Any, default: Any) -> bool:
    return not isinstance(value, np.ndarray) and bool(value == default)


def _plain(value: Any) -> Any:
    if isinstance(value, Component):
        return value.spec
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if callable(value):
        return f"<{getattr(value, '__qualname__', type(value).__name__)}>"
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, float | Real) and not isinstance(value, bool)


def checked_field(
    accepts: Callable[[Any], bool],
    wanted: str,
    convert: Callable[[Any], Any],
    default: Any,
    metadata: dict[str, Any] | None = None,
) -> Any:
    """A field that converts the values which it ``accepts``, and refuses the others."""

    def converter(value: Any) -> Any:
        return convert(value) if accepts(value) else value

    def validator(instance: Any, field: Any, value: Any) -> None:
        if not (accepts(value) or (value is None and default is None)):
            owner = getattr(instance, "name", type(instance).__name__)
            raise CoalframeError(f"{owner}: {field.name} must be {wanted}; got {value!r}")

    metadata = {TAKES: wanted, **(metadata or {})}
    return attrs.field(default=default, converter=converter, validator=validator, metadata=metadata)


def parameter(
    low: float,
    high: float = math.inf,
    *,
    closed: tuple[bool, bool] = (False, False),
    search: tuple[float, float] | None = None,
    start: float | None = None,
    log: bool = False,
    shift: float = 0.0,
    default: Any = attrs.NOTHING,
    time_power: int = 0,
) -> Any:
    """Declare a real field that `surface`, `fit` and the command line can vary.

    The value must lie between ``low`` and ``high``. By default a fit searches that range, up to
    a thousandth of its width from an open end, and starts in the middle. A range with no upper
    end is searched from ``low + 0.001`` to ``low + 1000``. With ``log``, the search and the
    default prior are on the scale of log(``shift`` + value). Give ``time_power`` 1 for a time in
    coalescent units, and -1 for a rate in them, so that results with a clock have it in years.
    """
    declared = declare(low, high, closed, search, start, log, shift, time_power)
    wanted = f"a number in {declared}"
    return checked_field(declared.admits, wanted, float, default, {_PARAMETER: declared})


def declare(
    low: float,
    high: float,
    closed: tuple[bool, bool] = (False, False),
    search: tuple[float, float] | None = None,
    start: float | None = None,
    log: bool = False,
    shift: float = 0.0,
    time_power: int = 0,
) -> Parameter:
    """The `Parameter`, with the defaults that `parameter` describes."""
    if search is None:
        if not math.isfinite(low):
            raise CoalframeError("a parameter with no lower end needs search=(low, high)")
        margin = 1e-3 * (high - low if math.isfinite(high) else 1.0)
        top = high - margin * (not closed[1]) if math.isfinite(high) else low + 1e3
        search = (low + margin * ((log and not shift) or not closed[0]), top)
    if start is None:
        start = (
            math.sqrt((search[0] + shift) * (search[1] + shift)) - shift
            if log
            else (search[0] + search[1]) / 2
        )
    return Parameter(low, high, closed, search, start, log, shift, time_power)


def number(default: Any, low: float, high: float = math.inf) -> Any:
    """A real field in [low, high] that is a setting, not a parameter to fit."""
    wanted = f"a number in [{low:g}, {high:g}]" if high < math.inf else f"at least {low:g}"
    return checked_field(
        lambda v: _is_number(v) and low <= v <= high and v < math.inf, wanted, float, default
    )


def integer(default: Any, low: int, high: int) -> Any:
    """A whole-number field in [low, high]."""
    return checked_field(
        lambda v: _is_number(v) and low <= v <= high and v == int(v),
        f"a whole number from {low:,} to {high:,}",
        int,
        default,
    )


def flag(default: bool | None) -> Any:
    """A field that is true or false."""
    return checked_field(lambda v: isinstance(v, bool | np.bool_), "true or false", bool, default)


def choice(default: str, *others: str) -> Any:
    """A field that is one of a few words."""
    words = (default, *others)
    wanted = "one of " + ", ".join(words)
    return checked_field(lambda v: isinstance(v, str) and v in words, wanted, str, default)


def numbers(depth: int = 1, default: Any = attrs.NOTHING) -> Any:
    """A field of finite, non-negative numbers in lists nested ``depth`` deep, kept as tuples."""
    return marked_numbers(depth, default, {})


def marked_numbers(depth: int, default: Any, metadata: dict[str, Any]) -> Any:
    """The field of `numbers`, with metadata."""

    def accepts(value: Any, depth: int = depth) -> bool:
        if depth == 0:
            return _is_number(value) and 0 <= value < math.inf
        listed = isinstance(value, tuple | list) or np.ndim(value) > 0
        return listed and all(accepts(item, depth - 1) for item in value)

    def freeze(value: Any) -> Any:
        return float(value) if _is_number(value) else tuple(freeze(item) for item in value)

    wanted = "a list of " + "lists of " * (depth - 1) + "non-negative numbers"
    return checked_field(accepts, wanted, freeze, default, metadata)


def check_integer(value: Any, what: str, low: int) -> int:
    """An argument of a function, unless it is not a whole number from ``low`` on."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise CoalframeError(f"{what} must be a whole number, at least {low}; got {value!r}")
    return int(value)


def shares(values: Any, what: str) -> Floats:
    """Check that ``values`` sum to 1, give or take rounding, and remove the rounding."""
    array = np.asarray(values, dtype=float)
    total = array.sum()
    if not abs(total - 1) <= 1e-6:
        raise CoalframeError(f"{what} must sum to 1; they sum to {total:.8g}")
    return array / total
