"""Models in which the parameters that have no value are the ones to vary."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from coalframe.coalescents.base import Coalescent
from coalframe.core.component import Component
from coalframe.core.errors import CoalframeError
from coalframe.core.registry import registry, resolve
from coalframe.core.specs import format_spec, parse_spec
from coalframe.model.model import Model
from coalframe.mutation.base import MutationModel

C = TypeVar("C", bound=Component)


def partial_model(coalescent: Any, mutation: Any) -> tuple[Model, list[str]]:
    """A model with starting values filled in, and the names of the parameters that lacked one.

    Each side is a spec string, a component (which has all its values) or a class (which has none).
    """
    first, lacking_first = _filled(Coalescent, coalescent)
    second, lacking_second = _filled(MutationModel, mutation)
    model = Model(first, second)
    lacking = [("mutation", f) for f in lacking_second] + [("coalescent", f) for f in lacking_first]
    return model, [field if field in model.ranges else f"{side}.{field}" for side, field in lacking]


def _filled(interface: Callable[..., C], given: Any) -> tuple[C, list[str]]:
    base = cast(type[Component], interface)
    if inspect.isclass(given) and issubclass(given, base):
        starts = {name: declared.start for name, declared in given.parameters().items()}
        try:
            return cast(C, given(**starts)), list(starts)
        except TypeError as error:
            raise CoalframeError(
                f"{given.__name__} needs more than its parameters ({error}); give a spec string, "
                "or an instance and free=[...]"
            ) from None
    if not isinstance(given, str):
        return resolve(interface, given), []
    name, options = parse_spec(given)
    declared = registry().find(base.kind, name).parameters()
    starts = {field: declared[field].start for field in declared if field not in options}
    return resolve(interface, format_spec(name, starts | options)), list(starts)
