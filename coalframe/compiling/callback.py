"""Lets a kernel call Python, for what only a component can compute."""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from coalframe.compiling.jit import INTERPRETED

#: Wraps a function of two whole numbers. It must not raise, and must outlive the kernel's run.
Callback = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


def address_of(callback: Any) -> int:
    return ctypes.cast(callback, ctypes.c_void_p).value or 0


@intrinsic
def _call(typing: Any, address: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), build


call: Any = (lambda address, *args: Callback(address)(*args)) if INTERPRETED else _call
