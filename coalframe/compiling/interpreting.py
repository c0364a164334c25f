"""Runs kernels as Python, for a debugger, with the arithmetic that they have when compiled.

Machine code gives -inf for log 0, widens a narrow number as it reads it, and wraps a hash round.
Python and NumPy would raise or warn.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

_NEVER_RAISING = {name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")}
_MATH = SimpleNamespace(**vars(math) | _NEVER_RAISING)


class _Array(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        return _as_compiled(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(value, int) and self.dtype == np.int64:
            value = (value + 2**63) % 2**64 - 2**63
        super().__setitem__(index, value)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))


class _Record:
    def __init__(self, item: np.void) -> None:
        object.__setattr__(self, "_item", item)

    def __getattr__(self, name: str) -> Any:
        return _as_compiled(self._item[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self._item[name] = value


def _as_compiled(value: Any) -> Any:
    if isinstance(value, np.integer | np.bool_):
        return value if isinstance(value, np.uint64) else value.item()
    if isinstance(value, np.floating | float):
        return np.float64(value)
    if isinstance(value, np.ndarray):
        return value.view(_Array)
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, list):
        return list(map(_as_compiled, value))
    return value._make(map(_as_compiled, value)) if hasattr(value, "_make") else value


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _MATH
    return function


def outer(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(inner(function))
    def run(*args: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_as_compiled, args))

    return run
