"""Parameters that are lists of numbers, and their joint priors."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs

from coalframe.core.arrays import Floats
from coalframe.core.components.component import Parameter, checked_field, declare
from coalframe.core.errors import CoalframeError

VECTOR = "coalframe.vector"  # the key of a `Vector` in the metadata of a field


@attrs.frozen(eq=False)
class JointPrior:
    """A prior that ties the elements of a vector together.

    Its log density is the sum of ``log_density`` over some linear combinations of the elements,
    each taken on its search scale. The kernel looks it up in a table, with no call to Python.

    Parameters
    ----------
    combinations
        A matrix, with a row for each combination and a column for each element.
    low, high
        The ends between which every combination must lie.
    log_density
        A function of an array of such combinations. It need not be normalised.
    words
        A description, which results print.
    """

    combinations: Any
    low: float
    high: float
    log_density: Callable[[Floats], Any]
    words: str


class Vector(NamedTuple):
    """The declaration of a vector: the range of an element, and the field that gives its length."""

    element: Parameter
    like: str
    prior: Callable[[Any], JointPrior] | None


def vector(
    low: float,
    high: float = math.inf,
    *,
    like: str,
    prior: Callable[[Any], JointPrior] | None = None,
    **element: Any,
) -> Any:
    """Declare a field that holds a list of parameters. It is None, and so free, unless given.

    Parameters
    ----------
    low, high, element
        The range of each element, and the other keywords of `parameter`.
    like
        The name of another field, a list with as many items.
    prior
        A function from the component to a `JointPrior`. A fit integrates such a vector out. Without
        one, each element is a parameter like any other.

    Returns
    -------
    The field. Its elements have names such as ``sizes.0``.
    """
    declared = declare(low, high, **element)

    def accepts(values: Any) -> bool:
        listed = hasattr(values, "__len__") and not isinstance(values, str | dict)
        return listed and all(map(declared.admits, values))

    metadata = {VECTOR: Vector(declared, like, prior)}
    wanted = f"a list of numbers in {declared}"
    return checked_field(accepts, wanted, lambda v: tuple(map(float, v)), None, metadata)


def elements(component: Any, field: Any) -> tuple[float, ...]:
    """A vector's values, or its starting values if it has none."""
    declared, values = field.metadata[VECTOR], getattr(component, field.name)
    length = len(getattr(component, declared.like) or ())
    if values is not None and len(values) != length:
        raise CoalframeError(
            f"{component.name}: give one of the {field.name} for each of the {declared.like}"
        )
    return values or (declared.element.start,) * length
