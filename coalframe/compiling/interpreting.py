"""Runs kernels as Python, for a debugger, with the arithmetic that they have when compiled.

Machine code gives -inf for log 0 and wraps a hash round, where Python raises and NumPy warns.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

_NEVER_RAISING = {name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")}
_MATH = SimpleNamespace(**vars(math) | _NEVER_RAISING)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _MATH
    return function


def outer(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(inner(function))
    def quiet(*args: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args)

    return quiet
