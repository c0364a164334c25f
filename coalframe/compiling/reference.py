"""Lets kernels pass a named tuple by reference, and call its methods.

Numba passes a tuple by value, seven words or more for each array in it. With some forty arrays in
play, that doubles the time to compile and slows every call. ``by_reference(x)`` stands in for
``x``: its fields read as before, a field that is a named tuple is a reference in turn, and a
method is chosen at compile time, so a kernel holds only the code that it runs.

Any number of such tuples, all of one type, can be laid out by `in_rows` and reached by `in_row`.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model

from coalframe.compiling.jit import INTERPRETED, kernel

_ROW = 2048  # words, of which a tuple takes seven or more for each array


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


def _row(context: Any, builder: Any, kinds: Any, args: Any, target: Any) -> Any:
    """A pointer to a tuple of the ``target`` type, from the arguments (_, rows, index)."""
    value_type = context.get_value_type(target)
    if context.get_abi_sizeof(value_type) > 8 * _ROW:
        raise TypeError(f"{target} does not fit in a row")
    start = context.make_array(kinds[1])(context, builder, args[1]).data
    offset = builder.mul(args[2], args[2].type(_ROW))
    return builder.bitcast(builder.gep(start, [offset]), value_type.as_pointer())


@intrinsic
def _in_row(typing: Any, like: Any, rows: Any, index: Any) -> Any:
    """A reference to the tuple in a row, which has the type of the reference ``like``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _row(context, builder, signature.args, args, like.target)

    return like(like, rows, types.int64), build


@intrinsic
def _store(typing: Any, pair: Any, rows: Any, index: Any) -> Any:
    """Copy the second of a pair to a row. Nothing is compiled unless both have one type."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _row(context, builder, signature.args, args, pair.dtype)
        builder.store(builder.extract_value(args[0], 1), place)

    return types.void(pair, rows, types.int64), build


@kernel
def _lay_out(first: Any, other: Any, rows: Any, index: int) -> None:
    _store((first, other), rows, index)


def in_rows(values: Sequence[Any]) -> Any:
    """For a kernel that is also given the first, whose row is left empty.

    The rows point into the tuples' arrays, which the caller must keep.
    """
    if INTERPRETED:
        return list(values)
    rows = np.empty((len(values), _ROW), np.int64)
    for index, value in enumerate(values[1:], 1):
        _lay_out(values[0], value, rows, index)
    return rows


by_reference: Any = (lambda value: value) if INTERPRETED else _by_reference
in_row: Any = (lambda like, rows, index: rows[index]) if INTERPRETED else _in_row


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
