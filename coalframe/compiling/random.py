"""Hashing and random numbers, both from the SplitMix64 finaliser. State is always passed in."""

from __future__ import annotations

from typing import Any

import numpy as np

from coalframe.compiling.jit import inline
from coalframe.core.arrays import Array

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline
def scramble(value: Any) -> Any:
    x = np.uint64(value) + _STRIDE
    x = (x ^ (x >> np.uint64(30))) * _FIRST
    x = (x ^ (x >> np.uint64(27))) * _SECOND
    return x ^ (x >> np.uint64(31))


@inline
def uniform(stream: Array) -> float:
    """The next number in [0, 1) of a stream, which is an array of one unsigned integer."""
    stream[0] += _STRIDE
    return np.int64(scramble(stream[0]) >> np.uint64(11)) * 2.0**-53
