"""Hashing and random numbers, both from the SplitMix64 finaliser. State is always passed in."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from coalframe.compiling.jit import inline, inner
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


@inline
def below(stream: Array, count: int) -> int:
    """A whole number from 0 to count - 1."""
    return int(uniform(stream) * count)


@inline
def exponential(stream: Array) -> float:
    return -math.log(1.0 - uniform(stream))


@inner
def normal(stream: Array) -> float:
    return math.sqrt(2.0 * exponential(stream)) * math.cos(2.0 * math.pi * uniform(stream))


@inner
def _gamma(stream: Array, shape: float) -> float:
    """For a shape of 1 or more (Marsaglia and Tsang 2000)."""
    mode = shape - 1.0 / 3.0
    while True:
        z = normal(stream)
        root = 1.0 + z / math.sqrt(9.0 * mode)
        cube = root * root * root
        if root > 0.0 and exponential(stream) > mode * (cube - 1.0 - math.log(cube)) - 0.5 * z * z:
            return mode * cube


@inner
def binomial(stream: Array, count: int, chance: float) -> int:
    """How many of ``count`` uniform numbers lie below ``chance``: their median halves the work."""
    found = 0
    while count > 40:
        rank = (count + 1) >> 1
        lower = _gamma(stream, float(rank))
        median = lower / (lower + _gamma(stream, float(count + 1 - rank)))
        if median < chance:
            found, count, chance = found + rank, count - rank, (chance - median) / (1.0 - median)
        else:
            count, chance = rank - 1, chance / median
    for _ in range(count):
        found += uniform(stream) < chance
    return found
