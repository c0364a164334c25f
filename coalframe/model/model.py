"""A model: a coalescent, a mutation process and a demography."""

from __future__ import annotations

from collections import Counter
from typing import Any

import attrs

from coalframe.coalescents.base import Coalescent
from coalframe.core.components.component import Parameter
from coalframe.core.components.nesting import Path, Slot, replaced, slots
from coalframe.core.components.registry import resolve, suggest
from coalframe.core.errors import CoalframeError
from coalframe.demography.base import Demography
from coalframe.demography.standard import Constant
from coalframe.model.clock import PER_SITE, Derived, as_clock_rate
from coalframe.mutation.base import MutationModel

MAX_LINEAGES = 1_000_000
SIDES = ("mutation", "coalescent", "demography")
TIMESCALE = Parameter(0, float("inf"), (False, False), (1e-3, 1e9), start=100.0, log=True)
ERRORS = Parameter(0, 1e6, (True, True), (0, 100), start=0.1, log=True, shift=1.0)
_YEARS = "a positive number of years"


def _coalescent(value: Coalescent | str) -> Coalescent:
    return resolve(Coalescent, value)


def _mutation(value: MutationModel | str) -> MutationModel:
    return resolve(MutationModel, value)


def _demography(value: Demography | str) -> Demography:
    return resolve(Demography, value)


def _optional(name: str, declared: Parameter, wanted: str) -> Any:
    def convert(value: float | None) -> float | None:
        if not (value is None or declared.admits(value)):
            raise CoalframeError(f"{name} must be {wanted}; got {value!r}")
        return value if value is None or isinstance(value, Derived) else float(value)

    return attrs.field(default=None, converter=convert)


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
    errors
        The mean number of wrong bases in a sequence. If it is given, it is a parameter.
    clock_rate
        The known mutations a year: in a whole sequence, or at a site if written as "1e-8/site".
        The ``timescale`` is then θ over a sequence's rate, and is no parameter.
    generation_time
        The years in a generation, which turn a timescale into an effective population size.
    """

    coalescent: Coalescent = attrs.field(converter=_coalescent)
    mutation: MutationModel = attrs.field(converter=_mutation)
    demography: Demography = attrs.field(default=Constant(), converter=_demography)
    timescale: float | None = _optional("timescale", TIMESCALE, _YEARS)
    errors: float | None = _optional("errors", ERRORS, "a number of wrong bases, from 0 to 1e6")
    clock_rate: float | str | None = attrs.field(default=None, converter=as_clock_rate)
    generation_time: float | None = _optional("generation_time", TIMESCALE, _YEARS)

    def __attrs_post_init__(self) -> None:
        derived = isinstance(self.timescale, Derived)
        if self.clock_rate is not None and self.timescale is not None and not derived:
            raise CoalframeError("give timescale or clock_rate, not both: theta links the two")
        known = isinstance(self.clock_rate, float)
        if known or derived:
            years = Derived(self._theta("clock_rate") / self.clock_rate) if known else None  # type: ignore[operator]
            object.__setattr__(self, "timescale", years)
        if self.errors is not None:
            self._theta("errors")

    def _theta(self, user: str) -> float:
        if (slot := slots(self.mutation).get("theta")) is None:
            raise CoalframeError(f"{user} needs a mutation model that has a parameter theta")
        return slot.value

    @property
    def error_time(self) -> float:
        """How much longer the errors make each tip's edge for mutations, in coalescent units."""
        return self.errors / self._theta("errors") if self.errors else 0.0

    def scaled_demography(self, dated: bool) -> Demography:
        """Give the demography with its times in coalescent units.

        Parameters
        ----------
        dated
            Whether the sample has several dates, in which case a skyline's times are in years.

        Returns
        -------
        The `Demography`, whose ``pieces`` kernels can use.
        """
        theta = slots(self.mutation).get("theta")
        return self.demography.in_units((self.timescale if dated else theta and theta.value) or 1.0)

    def for_sites(self, sites: int) -> Model:
        """Turn a site's clock rate into a sequence's.

        Parameters
        ----------
        sites
            The length of a sequence, constant sites included.

        Returns
        -------
        The `Model` for sequences of that length.
        """
        if not isinstance(self.clock_rate, str):
            return self
        rate = float(self.clock_rate.removesuffix(PER_SITE)) * sites
        return attrs.evolve(self, clock_rate=float(f"{rate:.12g}"))

    @property
    def ranges(self) -> dict[str, Parameter]:
        """The declaration of each fittable parameter."""
        return {name: slot.declared for name, slot in model_slots(self).items()}

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each fittable parameter. One inside a component has a dotted name."""
        return {name: slot.value for name, slot in model_slots(self).items() if slot.given}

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
        own: Any = {}
        for name, value in values.items():
            if name in ("timescale", "errors") and (
                name not in known or known[name].path == (name,)
            ):
                own[name] = value
            elif name in known:
                changes[known[name].path[0]][known[name].path[1:]] = value
            else:
                raise CoalframeError(
                    f"{self} has no parameter {name!r}{suggest(name, list(known))}"
                )
        sides: Any = {side: replaced(getattr(self, side), changes[side]) for side in SIDES}
        return attrs.evolve(self, **sides, **own)

    def started(self) -> Model:
        """Copy the model, with each vector that has no values at its starting values."""
        lacking = {name: slot.value for name, slot in model_slots(self).items() if not slot.given}
        return self.replace(**lacking) if lacking else self

    def need_timescale(self, dates: int) -> None:
        """Refuse a sample with this many dates, if nothing turns their years into time."""
        if dates > 1 and self.timescale is None:
            raise CoalframeError(
                f"the sample has {dates:,} dates, so the model needs a timescale, the years in a "
                "coalescent unit: give Model(..., timescale=YEARS) or --timescale YEARS, or else "
                "a clock_rate"
            )

    def __str__(self) -> str:
        text = f"{self.coalescent} with {self.mutation}"
        text += f" and {self.demography}" if self.demography != Constant() else ""
        settings = ("clock_rate" if self.clock_rate else "timescale", "errors")
        given = {name: getattr(self, name) for name in settings}
        return text + "".join(f", {name}={v!r}" for name, v in given.items() if v is not None)


def model_slots(model: Model) -> dict[str, Slot]:
    """Each parameter and its path from the model. A name that is shared gets its side before it."""
    if labelled := getattr(model, "_slots", None):  # that of several samples
        return dict(labelled)
    sides = {side: slots(getattr(model, side)) for side in SIDES}
    own = {}
    if model.timescale and model.clock_rate is None:
        own["timescale"] = Slot(("timescale",), TIMESCALE, model.timescale)
    if model.errors is not None:
        own["errors"] = Slot(("errors",), ERRORS, model.errors)
    uses = Counter(name for found in (*sides.values(), own) for name in found)
    return {
        f"{side}.{name}" if uses[name] > 1 else name: slot._replace(path=(side, *slot.path))
        for side, found in sides.items()
        for name, slot in found.items()
    } | own


def vectors(model: Model) -> dict[str, list[str]]:
    """The name of each vector, with those of its elements."""
    elements: dict[str, list[str]] = {}
    for name, slot in model_slots(model).items():
        if isinstance(slot.path[-1], int):
            elements.setdefault(name.rpartition(".")[0], []).append(name)
    return elements
