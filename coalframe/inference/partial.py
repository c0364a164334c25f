"""Models in which the parameters that have no value are the ones to vary."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from coalframe.coalescents.base import Coalescent
from coalframe.core.components.component import Component
from coalframe.core.components.nesting import Path, spec_filled
from coalframe.core.components.registry import resolve
from coalframe.core.errors import CoalframeError
from coalframe.demography.base import Demography
from coalframe.model.model import ERRORS, TIMESCALE, Model, model_slots
from coalframe.mutation.base import MutationModel
from coalframe.mutation.snps import SNPs

FREE = "free"
C = TypeVar("C", bound=Component)


def partial_model(
    coalescent: Any,
    mutation: Any,
    demography: Any = "constant",
    timescale: float | None = None,
    dated: bool = False,
    **settings: Any,
) -> tuple[Model, list[str]]:
    """A model with starting values filled in, and the names of the parameters that lacked one.

    Each side is a spec string, a component (which has all its values) or a class (which has none).
    Only a ``dated`` sample lacks a ``timescale``. The ``settings`` are further keywords of `Model`,
    among which ``errors`` lack a value if they are "free".
    """
    sides: Any = {}
    lacking: list[Path] = [("timescale",)] * (dated and timescale is None)
    lacking *= settings.get("clock_rate") is None
    if settings.get("errors") == FREE:
        lacking, settings["errors"] = [*lacking, ("errors",)], ERRORS.start
    for side, interface, given in (
        ("coalescent", Coalescent, coalescent),
        ("mutation", MutationModel, mutation),
        ("demography", Demography, demography),
    ):
        sides[side], paths = _filled(interface, given)
        lacking += [(side, *path) for path in paths]
    timescale = TIMESCALE.start if ("timescale",) in lacking else timescale
    model = Model(**sides, timescale=timescale, **settings)
    return model, [name for name, slot in model_slots(model).items() if slot.path in lacking]


def names_snps(mutation: Any) -> bool:
    """Whether this mutation model, with or without values, is that of a frequency spectrum."""
    return isinstance(_filled(MutationModel, mutation)[0], SNPs)


def _filled(interface: Callable[..., C], given: Any) -> tuple[C, list[Path]]:
    base = cast(type[Component], interface)
    if inspect.isclass(given) and issubclass(given, base):
        starts = {name: declared.start for name, declared in given.parameters().items()}
        try:
            return cast(C, given(**starts)), [(name,) for name in starts]
        except TypeError as error:
            raise CoalframeError(
                f"{given.__name__} needs more than its parameters ({error}); give a spec string, "
                "or an instance and free=[...]"
            ) from None
    if not isinstance(given, str):
        return resolve(interface, given), []
    spec, lacking = spec_filled(base.kind, given)
    return resolve(interface, spec), lacking
