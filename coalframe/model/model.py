"""A model: a coalescent and a mutation process."""

from __future__ import annotations

from typing import Any

import attrs

from coalframe.coalescents.base import Coalescent
from coalframe.core.component import Parameter
from coalframe.core.errors import CoalframeError
from coalframe.core.nesting import Path, Slot, replaced, slots
from coalframe.core.registry import resolve, suggest
from coalframe.mutation.base import MutationModel

MAX_LINEAGES = 1_000_000


def _coalescent(value: Coalescent | str) -> Coalescent:
    return resolve(Coalescent, value)


def _mutation(value: MutationModel | str) -> MutationModel:
    return resolve(MutationModel, value)


@attrs.frozen
class Model:
    """``Model(Beta(alpha=1.5), JC69(theta=0.7))``, or the same with spec strings."""

    coalescent: Coalescent = attrs.field(converter=_coalescent)
    mutation: MutationModel = attrs.field(converter=_mutation)

    @property
    def ranges(self) -> dict[str, Parameter]:
        """The declaration of each fittable parameter."""
        return {name: slot.declared for name, slot in model_slots(self).items()}

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each fittable parameter. One inside a component has a dotted name."""
        return {name: slot.value for name, slot in model_slots(self).items()}

    def replace(self, **values: float) -> Model:
        """A copy with other values for some parameters, as in ``**{"measure.alpha": 1.2}``."""
        known = model_slots(self)
        changes: dict[Any, dict[Path, float]] = {"coalescent": {}, "mutation": {}}
        for name, value in values.items():
            if name not in known:
                raise CoalframeError(
                    f"{self} has no parameter {name!r}{suggest(name, list(known))}"
                )
            path = known[name].path
            changes[path[0]][path[1:]] = value
        return Model(*(replaced(getattr(self, side), changes[side]) for side in changes))

    def __str__(self) -> str:
        return f"{self.coalescent} with {self.mutation}"


def model_slots(model: Model) -> dict[str, Slot]:
    """Each parameter and its path from the model. A name on both sides gets its side before it."""
    sides = {side: slots(getattr(model, side)) for side in ("mutation", "coalescent")}
    shared = sides["mutation"].keys() & sides["coalescent"].keys()
    return {
        f"{side}.{name}" if name in shared else name: slot._replace(path=(side, *slot.path))
        for side, found in sides.items()
        for name, slot in found.items()
    }
