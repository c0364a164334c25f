"""What every suite has: the contracts that hold for every interface."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from coalframe.core.components.specs import parse_spec
from coalframe.testing.instances import known_rates
from coalframe.testing.laws import Broken, Inapplicable, Law, law, require

#: The relative error that is allowed in an identity that should hold exactly.
TOLERANCE = 1e-6


class Contract:
    """Set ``component`` to the class under test.

    ``examples`` are instances to try, in place of those that the class offers. ``effort`` scales
    the number of random examples.
    """

    component: Any
    examples: Sequence[Any] = ()
    effort: float = 1.0

    @classmethod
    def laws(cls) -> list[Law]:
        methods = {name: m for base in reversed(cls.__mro__) for name, m in vars(base).items()}
        return [method.law for method in methods.values() if hasattr(method, "law")]

    @law("its spec string builds an equal component", draws=5)
    def test_spec(self, component: Any) -> None:
        values = attrs.asdict(component, recurse=False).values()
        if any(map(callable, values)):
            raise Inapplicable("it holds a Python function, which no spec string can")
        name, options = parse_spec(component.spec)
        require(name == component.name, f"the spec {component.spec!r} has another name")
        try:
            again = type(component)(**options)
        except Exception as error:
            raise Broken(f"building {component.spec!r} gives: {error}") from error
        require(again == component, f"{component!r} comes back as {again!r}")

    @law("it is frozen and hashable, and survives pickling", draws=0)
    def test_pickle(self, component: Any) -> None:
        for field in attrs.fields(type(component)):
            try:
                setattr(component, field.name, getattr(component, field.name))
            except AttributeError:
                continue
            raise Broken(f"{field.name} can be assigned to; use @attrs.frozen")
        again = pickle.loads(pickle.dumps(component))
        require(again == component, f"{component!r} comes back as {again!r}")
        require(hash(again) == hash(component), "an equal copy has another hash")


def compare_known_rates(component: type, rate: Callable[..., float]) -> None:
    """Identities cannot tell one valid model from another; only values from elsewhere can."""
    known = known_rates(component)
    if not known:
        raise Inapplicable(
            "it has no class method known_rates(), so a valid model other than the intended "
            "one, such as a transposed matrix, would pass"
        )
    for instance, event, expected in known:
        found = rate(instance, *event)
        require(
            math.isclose(found, expected, rel_tol=TOLERANCE),
            f"under {instance}, the event {event} has rate {found:.9g}, not {expected:.9g}",
        )
