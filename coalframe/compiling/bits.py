"""Counts the bits of a 64-bit word, in one instruction."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.extending import intrinsic

from coalframe.compiling.jit import INTERPRETED


@intrinsic
def _ones(typing: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), build


ones: Any = (lambda word: (int(word) % 2**64).bit_count()) if INTERPRETED else _ones
