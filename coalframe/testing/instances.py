"""The instances of a component class that its contracts are tried on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
from hypothesis import strategies as st

from coalframe.core.components.component import Parameter
from coalframe.core.components.specs import format_spec
from coalframe.core.errors import CoalframeError
from coalframe.testing import builtin


@attrs.frozen(eq=False)
class Recipe:
    """A class, or an example of it, and values for its parameters. Building it may be refused."""

    component: Any
    example: Any
    values: dict[str, float]

    def build(self) -> Any:
        if self.example is None:
            return self.component(**self.values)
        return attrs.evolve(self.example, **self.values)

    def with_values(self, values: dict[str, float]) -> Recipe:
        return attrs.evolve(self, values=self.values | values)

    def __str__(self) -> str:
        try:
            return str(self.build())
        except Exception:
            return format_spec(getattr(self.component, "name", "component"), self.values)


def recipes(component: Any, examples: Sequence[Any]) -> list[Recipe]:
    """These examples; or else the class's own, after its defaults if it can do with those."""
    starts = {name: span.start for name, span in component.parameters().items()}
    required = [f.name for f in attrs.fields(component) if f.init and f.default is attrs.NOTHING]
    missing = [name for name in required if name not in starts]
    found = [] if examples or missing else [Recipe(component, None, starts)]
    for example in examples or _offered(component):
        if not isinstance(example, component):
            raise CoalframeError(f"the example {example!r} is not a {component.__name__}")
        found.append(Recipe(component, example, {}))
    if not found:
        raise CoalframeError(
            f"there is no example with a value for {', '.join(missing)}: give "
            f"{component.__name__} a class method examples() that returns some instances"
        )
    return found


def _offered(component: Any) -> Sequence[Any]:
    return component.examples() if hasattr(component, "examples") else builtin.examples(component)


def known_rates(component: Any) -> Sequence[tuple[Any, tuple[Any, ...], float]]:
    if hasattr(component, "known_rates"):
        return component.known_rates()
    return builtin.known_rates(component)


def corners(bases: list[Recipe]) -> Iterator[Recipe]:
    """Each as it is, and the first with one parameter at a time at an end of its range."""
    yield from bases
    for name, span in bases[0].component.parameters().items():
        for value in _ends(span):
            yield bases[0].with_values({name: value})


def varied(bases: list[Recipe]) -> st.SearchStrategy[Recipe]:
    """Any of them, with parameters anywhere in the range that a fit searches."""
    values = {name: _values(span) for name, span in bases[0].component.parameters().items()}
    return st.builds(Recipe.with_values, st.sampled_from(bases), st.fixed_dictionaries(values))


def _ends(span: Parameter) -> list[float]:
    closed = [end for end, inside in zip((span.low, span.high), span.closed, strict=True) if inside]
    return sorted({*span.search, *closed})


def _values(span: Parameter) -> st.SearchStrategy[float]:
    low, high = span.search

    def at(percent: int) -> float:
        share = percent / 100
        start, end = low + span.shift, high + span.shift
        value = (
            start * (end / start) ** share - span.shift if span.log else low + (high - low) * share
        )
        return min(max(float(f"{value:.4g}"), low), high)

    return st.sampled_from([span.start, *map(at, range(101))])
