"""Models in which the parameters that have no value are the ones to vary."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from coalframe.coalescents.base import Coalescent
from coalframe.core.component import Component
from coalframe.core.errors import CoalframeError
from coalframe.core.nesting import Path, spec_filled
from coalframe.core.registry import resolve
from coalframe.model.model import Model, model_slots
from coalframe.mutation.base import MutationModel

C = TypeVar("C", bound=Component)


def partial_model(coalescent: Any, mutation: Any) -> tuple[Model, list[str]]:
    """A model with starting values filled in, and the names of the parameters that lacked one.

    Each side is a spec string, a component (which has all its values) or a class (which has none).
    """
    first, lacking_first = _filled(Coalescent, coalescent)
    second, lacking_second = _filled(MutationModel, mutation)
    model = Model(first, second)
    lacking = [("coalescent", *path) for path in lacking_first]
    lacking += [("mutation", *path) for path in lacking_second]
    return model, [name for name, slot in model_slots(model).items() if slot.path in lacking]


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
