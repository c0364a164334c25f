"""The decorators that make kernels. Under ``NUMBA_DISABLE_JIT=1`` they leave Python as it is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from coalframe.compiling import cache, interpreting
from coalframe.compiling.linking import Inner

F = TypeVar("F", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)

# Without Numba's runtime, arrays are not reference counted. Those counts are atomic and shared
# between threads: they would cost more than a step of a sampler, and stop it from scaling.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Casts. An unsigned index spares the check for one that counts from the end.
signed: Any = int if INTERPRETED else np.int64
unsigned: Any = int if INTERPRETED else np.uint32


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    if INTERPRETED:
        return cast(F, interpreting.outer(function))
    dispatcher = numba.njit(**_OPTIONS)(function)
    cache.keep(dispatcher)
    return cast(F, dispatcher)


def _inner(function: F, inline: bool, reorder: bool) -> F:
    return cast(
        F, interpreting.inner(function) if INTERPRETED else Inner(function, inline, reorder)
    )


def inner(function: F) -> F:
    """Compile a function that only kernels call."""
    return _inner(function, inline=False, reorder=False)


def inline(function: F) -> F:
    """Like `inner`, for a function so hot that a call would cost more than it."""
    return _inner(function, inline=True, reorder=False)


def vectorised(function: F) -> F:
    """Like `inner`, and free to reorder sums."""
    return _inner(function, inline=False, reorder=True)
