"""Lets kernels pass a named tuple by reference, and call its methods.

Numba passes a tuple by value, seven words or more for each array in it. With some forty arrays in
play, that doubles the time to compile and slows every call. ``by_reference(x)`` stands in for
``x``: its fields read as before, a field that is a named tuple is a reference in turn, and a
method is chosen at compile time, so a kernel holds only the code that it runs.
"""

from __future__ import annotations

import zlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model

from coalframe.compiling.jit import INTERPRETED


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}{zlib.crc32(target.name.encode()):x}")

    def field(self, name: str) -> Any:
        found = self.target[self.target.fields.index(name)]
        return Reference(found) if isinstance(found, types.BaseNamedTuple) else found


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@intrinsic
def _by_reference(typing: Any, value: Any) -> Any:
    """A reference to a named tuple, which is valid until the calling function returns."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, args[0])
        # An empty instruction that the optimiser cannot see through. From here on the tuple is
        # constant, which lets reads of its fields move out of loops, but not before this point.
        barrier = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(barrier, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return Reference(value)(value), build


by_reference: Any = (lambda value: value) if INTERPRETED else _by_reference


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        if name in reference.target.fields:
            return reference.field(name)
        method = getattr(reference.target.instance_class, name, None)
        return method and types.BoundFunction(method.method_typing, reference)


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    if isinstance(reference.field(name), Reference):
        return place
    value = builder.load(place)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
