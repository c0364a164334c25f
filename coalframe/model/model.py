"""A model: a coalescent and a mutation process."""

from __future__ import annotations

from typing import Any

import attrs

from coalframe.coalescents.base import Coalescent
from coalframe.core.component import Parameter
from coalframe.core.errors import CoalframeError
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

    def _places(self) -> dict[str, tuple[str, str]]:
        """Each parameter's side and field. A name that both sides use gets its side as a prefix."""
        sides = {side: getattr(self, side).parameters() for side in ("mutation", "coalescent")}
        shared = sides["mutation"].keys() & sides["coalescent"].keys()
        return {
            f"{side}.{field}" if field in shared else field: (side, field)
            for side, fields in sides.items()
            for field in fields
        }

    @property
    def ranges(self) -> dict[str, Parameter]:
        """The declaration of each fittable parameter."""
        places = self._places().items()
        return {name: getattr(self, side).parameters()[field] for name, (side, field) in places}

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each fittable parameter."""
        places = self._places().items()
        return {name: getattr(getattr(self, side), field) for name, (side, field) in places}

    def replace(self, **values: float) -> Model:
        """A copy with other values for some of the parameters."""
        places = self._places()
        changes: dict[str, dict[str, Any]] = {"coalescent": {}, "mutation": {}}
        for name, value in values.items():
            if name not in places:
                raise CoalframeError(
                    f"{self} has no parameter {name!r}{suggest(name, list(places))}"
                )
            side, field = places[name]
            changes[side][field] = value
        return Model(*(attrs.evolve(getattr(self, side), **changes[side]) for side in changes))

    def __str__(self) -> str:
        return f"{self.coalescent} with {self.mutation}"
