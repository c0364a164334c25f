"""A model: a coalescent, a mutation process and a demography."""

from __future__ import annotations

from collections import Counter
from typing import Any

import attrs

from coalframe.coalescents.base import Coalescent
from coalframe.core.component import Parameter
from coalframe.core.errors import CoalframeError
from coalframe.core.nesting import Path, Slot, replaced, slots
from coalframe.core.registry import resolve, suggest
from coalframe.demography.base import Demography
from coalframe.demography.standard import Constant
from coalframe.mutation.base import MutationModel

MAX_LINEAGES = 1_000_000
SIDES = ("mutation", "coalescent", "demography")
TIMESCALE = Parameter(0, float("inf"), (False, False), (1e-3, 1e9), start=100.0, log=True)


def _coalescent(value: Coalescent | str) -> Coalescent:
    return resolve(Coalescent, value)


def _mutation(value: MutationModel | str) -> MutationModel:
    return resolve(MutationModel, value)


def _demography(value: Demography | str) -> Demography:
    return resolve(Demography, value)


def _timescale(value: float | None) -> float | None:
    if not (value is None or TIMESCALE.admits(value)):
        raise CoalframeError(f"timescale must be a positive number of years; got {value!r}")
    return None if value is None else float(value)


@attrs.frozen
class Model:
    """``Model(Beta(alpha=1.5), JC69(theta=0.7))``, or the same with spec strings.

    Parameters
    ----------
    coalescent, mutation
        The law of the mergers and that of the mutations, each a component or its spec string.
    demography
        How the population's size has changed, back in time. By default it is constant.
    timescale
        The years in a coalescent unit, which a sample with several dates needs.
    """

    coalescent: Coalescent = attrs.field(converter=_coalescent)
    mutation: MutationModel = attrs.field(converter=_mutation)
    demography: Demography = attrs.field(default=Constant(), converter=_demography)
    timescale: float | None = attrs.field(default=None, converter=_timescale)

    @property
    def ranges(self) -> dict[str, Parameter]:
        """The declaration of each fittable parameter."""
        return {name: slot.declared for name, slot in model_slots(self).items()}

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each fittable parameter. One inside a component has a dotted name."""
        return {name: slot.value for name, slot in model_slots(self).items()}

    def replace(self, **values: float) -> Model:
        """Copy the model with other values for some parameters.

        Parameters
        ----------
        values
            The new values, by the names in `parameters`, as in ``**{"measure.alpha": 1.2}``.

        Returns
        -------
        A new `Model`. This one is unchanged.
        """
        known = model_slots(self)
        changes: dict[Any, dict[Path, float]] = {side: {} for side in SIDES}
        timescale = self.timescale
        for name, value in values.items():
            if name == "timescale" and (name not in known or known[name].path == (name,)):
                timescale = value
            elif name in known:
                changes[known[name].path[0]][known[name].path[1:]] = value
            else:
                raise CoalframeError(
                    f"{self} has no parameter {name!r}{suggest(name, list(known))}"
                )
        sides: Any = {side: replaced(getattr(self, side), changes[side]) for side in SIDES}
        return Model(**sides, timescale=timescale)

    def need_timescale(self, dates: int) -> None:
        """Refuse a sample with this many dates, if nothing turns their years into time."""
        if dates > 1 and self.timescale is None:
            raise CoalframeError(
                f"the sample has {dates:,} dates, so the model needs a timescale, the years in a "
                "coalescent unit: give Model(..., timescale=YEARS) or --timescale YEARS"
            )

    def __str__(self) -> str:
        text = f"{self.coalescent} with {self.mutation}"
        text += f" and {self.demography}" if self.demography != Constant() else ""
        return text + (f", timescale={self.timescale!r}" if self.timescale else "")


def model_slots(model: Model) -> dict[str, Slot]:
    """Each parameter and its path from the model. A name that is shared gets its side before it."""
    sides = {side: slots(getattr(model, side)) for side in SIDES}
    own = {"timescale": Slot(("timescale",), TIMESCALE, model.timescale)} if model.timescale else {}
    uses = Counter(name for found in (*sides.values(), own) for name in found)
    return {
        f"{side}.{name}" if uses[name] > 1 else name: slot._replace(path=(side, *slot.path))
        for side, found in sides.items()
        for name, slot in found.items()
    } | own
