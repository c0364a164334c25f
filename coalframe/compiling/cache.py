"""Keeps machine code between runs. Whatever goes wrong here costs a compilation, and no more."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parents[1]


def kernel_sources(package: Path = _PACKAGE) -> list[Path]:
    """The files that compiled code is made from: this folder's, and all that import from it."""
    return [
        path
        for path in sorted(package.rglob("*.py"))
        if path.parent.name == "compiling" or b"coalframe.compiling" in path.read_bytes()
    ]


def _roots() -> Iterator[Path]:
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
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, kernel_sources()))).hexdigest()[:16]
    for root in _roots():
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


class _Files(IndexDataCacheFile):
    """An unreadable index is empty, and code is used only if it is whole and the right one.

    Numba numbers its files, so two processes that compile one kernel for different types can both
    take one number. The index then leads to the other's code.
    """

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        super().save(key, (key, hashlib.sha256(code).digest(), code))

    def load(self, key: Any) -> Any:
        saved, digest, code = super().load(key) or (None, b"", b"")
        sound = saved == key and digest == hashlib.sha256(code).digest()
        return pickle.loads(code) if sound else None


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def keep(dispatcher: Any) -> None:
    """Cache what Numba compiles for this function, if there is somewhere to put it."""
    if (directory := cache_directory()) is None:
        return
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        with contextlib.suppress(OSError, RuntimeError):
            dispatcher._cache = _Cache(dispatcher.py_func)
    finally:
        numba.config.CACHE_DIR = before
