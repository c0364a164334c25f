"""Components that hold components, and the dotted names of the parameters inside them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from coalframe.core.components.component import HOLDS, TAKES, Component, Parameter, marked_numbers
from coalframe.core.components.registry import registry, resolve
from coalframe.core.components.specs import format_spec, parse_spec
from coalframe.core.components.vectors import VECTOR, JointPrior, elements
from coalframe.core.errors import CoalframeError

C = TypeVar("C", bound=Component)

#: The way to a parameter: the options of each spec, and positions in lists.
Path = tuple[str | int, ...]

_WRAPPED, _WEIGHTS = "coalframe.wrapped", "coalframe.weights"
_WEIGHT = Parameter(0, 1, closed=(True, True), search=(0, 1), start=0.5, log=False)


class Slot(NamedTuple):
    """One parameter. It is ``inner`` if it goes by a dotted name.

    An element of a vector has that vector's joint ``prior``, if there is one. It is not ``given``
    if the vector has no values, and its ``value`` is then where a search starts.
    """

    path: Path
    declared: Parameter
    value: float
    inner: bool = False
    prior: JointPrior | None = None
    given: bool = True


def wrapped_field(interface: type[Component]) -> Any:
    """A field for the component that this one modifies, whose parameters keep their names."""
    return attrs.field(
        converter=lambda value: resolve(interface, value),
        metadata={HOLDS: interface, _WRAPPED: True},
    )


def components_field(interface: type[Component]) -> Any:
    """A field for a list of components or spec strings."""
    wanted = f"a list of {interface.kind}s"

    def convert(values: Any) -> tuple[Component, ...]:
        if not isinstance(values, list | tuple):
            raise CoalframeError(f"components must be {wanted}; got {values!r}")
        return tuple(resolve(interface, value) for value in values)

    return attrs.field(converter=convert, metadata={HOLDS: interface, TAKES: wanted})


def weights_field() -> Any:
    """A weight for each of a list of components. All but the first are parameters."""
    return marked_numbers(1, attrs.NOTHING, {_WEIGHTS: True})


def _fields(component: Any) -> list[Any]:
    return (
        [field for field in attrs.fields(component) if field.init] if attrs.has(component) else []
    )


def _items(field: Any, value: Any) -> list[tuple[Path, Any]]:
    if isinstance(value, list | tuple):
        return [((field.alias, i), item) for i, item in enumerate(value)]
    return [((field.alias,), value)]


def slots(component: Component) -> dict[str, Slot]:
    """Every parameter by its name, at any depth, in the order of the fields."""
    return dict(_slots(component))


def _slots(component: Component) -> Iterator[tuple[str, Slot]]:
    own = component.parameters()
    for field in _fields(type(component)):
        value = getattr(component, field.name)
        if field.name in own:
            yield field.name, Slot((field.alias,), own[field.name], value)
        elif _WEIGHTS in field.metadata:
            prior = _even_shares(len(value)) if len(value) > 2 else None
            for i in range(1, len(value)):
                yield f"{field.alias}.{i}", Slot((field.alias, i), _WEIGHT, value[i], True, prior)
        elif declared := field.metadata.get(VECTOR):
            values = elements(component, field)
            prior = declared.prior(component) if declared.prior and values else None
            for i, element in enumerate(values):
                slot = Slot((field.alias, i), declared.element, element, True, prior, bool(value))
                yield f"{field.alias}.{i}", slot
        for path, held in _items(field, value):
            inside = slots(held) if isinstance(held, Component) else {}
            for name, slot in inside.items():
                slot = slot._replace(path=path + slot.path)
                if _WRAPPED in field.metadata and name not in own and not slot.inner:
                    yield name, slot
                else:
                    yield ".".join(map(str, (*path, name))), slot._replace(inner=True)


def _even_shares(count: int) -> JointPrior:
    return JointPrior(np.ones((1, count - 1)), 0, 1, np.zeros_like, "uniform, with a sum of 1")


def _below(step: str | int, values: Mapping[Path, Any]) -> dict[Path, Any]:
    return {path[1:]: value for path, value in values.items() if path[0] == step}


def replaced(component: C, values: Mapping[Path, Any]) -> C:
    """A copy with these values. Each component is built once, so it sees all its new values."""
    changes = {}
    for field in _fields(type(component)):
        if not (below := _below(field.alias, values)):
            continue
        old = elements(component, field) if VECTOR in field.metadata else None
        new = _changed(old or getattr(component, field.name), below)
        weights = _WEIGHTS in field.metadata
        changes[field.alias] = (
            _shares(new[1:], f"{component.name}: {field.alias}") if weights else new
        )
    return attrs.evolve(component, **changes) if changes else component  # type: ignore[misc]


def _changed(old: Any, values: Mapping[Path, Any]) -> Any:
    if () in values:
        return values[()]
    if isinstance(old, list | tuple):
        return tuple(_changed(item, _below(i, values)) for i, item in enumerate(old))
    return replaced(old, values) if values else old


def _shares(others: Sequence[Any], what: str) -> tuple[float, ...]:
    """The first weight is what the others leave. They may pass 1 by a cell of a chain's lattice."""
    for i, weight in enumerate(others, 1):
        if not _WEIGHT.admits(weight):
            raise CoalframeError(f"{what}.{i} must be a number in {_WEIGHT}; got {weight!r}")
    if 1 < (total := sum(others)) < 1.01:
        return 0.0, *(weight / total for weight in others)
    if total > 1:
        raise CoalframeError(f"{what} must sum to 1, but all but the first sum to {total:.8g}")
    return float(f"{1 - total:.15g}"), *others


def spec_without(spec: str, paths: Iterable[Path]) -> str:
    """The spec with no value for these parameters. `spec_filled` finds them lacking."""
    name, options = parse_spec(spec)
    for key, *rest in paths:
        match options.get(option := str(key)), rest:
            case _, [] | [int()]:
                options.pop(option, None)
            case list(items), [int(i), *deeper]:
                items[i] = spec_without(items[i], [tuple(deeper)])
            case str(inner), _:
                options[option] = spec_without(inner, [tuple(rest)])
    return format_spec(name, options)


def spec_filled(kind: str, spec: str, *, inner: bool = False) -> tuple[str, list[Path]]:
    """The spec with a starting value for each parameter that it lacks, and the paths of those.

    An ``inner`` parameter that has a default does not lack a value.
    """
    name, options = parse_spec(spec)
    component = registry().find(kind, name)
    own, fields = component.parameters(), _fields(component)
    lacking: list[Path] = []
    for field in fields:
        given = options.get(field.alias)
        if field.alias not in options:
            if field.name in own and (not inner or field.default is attrs.NOTHING):
                options[field.alias] = own[field.name].start
                lacking.append((field.alias,))
            elif _WEIGHTS in field.metadata and (count := _held(fields, options)) > 1:
                options[field.alias] = _shares([1 / count] * (count - 1), field.alias)
                lacking += [(field.alias, i) for i in range(1, count)]
        elif HOLDS in field.metadata:
            deeper, filled = inner or _WRAPPED not in field.metadata, []
            for path, held in _items(field, given):
                if isinstance(held, str):
                    held, paths = spec_filled(field.metadata[HOLDS].kind, held, inner=deeper)
                    lacking += [path + rest for rest in paths]
                filled.append(held)
            options[field.alias] = filled if isinstance(given, list) else filled[0]
    return format_spec(name, options), lacking


def _held(fields: list[Any], options: Mapping[str, Any]) -> int:
    held = [options.get(field.alias) for field in fields if HOLDS in field.metadata]
    return max((len(items) for items in held if isinstance(items, list)), default=0)
