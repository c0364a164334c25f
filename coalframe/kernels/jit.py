"""How kernels are compiled, and where the machine code is kept between runs."""

from __future__ import annotations

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from coalframe.kernels.linking import Inner

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime, arrays are not reference counted. Those counts are atomic and shared
# between threads: they would cost more than a step of a sampler, and stop it from scaling.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Casts. An unsigned index spares the check for one that counts from the end.
signed: Any = np.int64
unsigned: Any = np.uint32


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "coalframe"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield Path(home) / "coalframe"
    yield Path(tempfile.gettempdir()) / f"coalframe-cache-{_user()}"


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


@functools.cache
def cache_directory() -> Path | None:
    """A writable folder of this user's, outside the install, or None if there is none.

    Numba misses a change to a function that a cached one calls in another file, so the folder
    is named for the source of all the kernels.
    """
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid != _user():  # a cache is code: never load another user's
                continue
            (root / digest).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / digest).close()
        except OSError:
            continue
        return root / digest
    return None


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    directory = cache_directory()
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(directory or "")
    try:
        return cast(F, numba.njit(cache=directory is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = before


def inner(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, Inner(function, inline=False, reorder=False))


def inline(function: F) -> F:
    """Like `inner`, for a function so hot that a call would cost more than it."""
    return cast(F, Inner(function, inline=True, reorder=False))


def vectorised(function: F) -> F:
    """Like `inner`, and free to reorder sums."""
    return cast(F, Inner(function, inline=False, reorder=True))
