"""Keeps genealogies at evenly spaced draws, though the length of the run is not known ahead.

Each round keeps as many as it would need if it were the last. So what is held, and what a
checkpoint holds, grows only with the logarithm of the run's length.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from coalframe.core.arrays import Floats


class Keeper:
    """For about ``most`` genealogies of each chain, packed, each with the record of its draw."""

    def __init__(self, most: int) -> None:
        self._most, self._swept = most, 0
        self._sweeps: list[int] = []
        self._trees: list[Any] = []  # [draw, chain, sample]
        self._records: list[Floats] = []

    def wanted(self, draws: int, thinning: int) -> int:
        """How many each chain should hand back from a round of this length."""
        sweeps = draws * thinning
        return min(-(-self._most * sweeps // (self._swept + sweeps)), draws)

    def add(self, trees: Sequence[Any], records: Floats, thinning: int) -> None:
        """Take a round's genealogies [chain, tree, sample], and all its records [chain, draw]."""
        draws = records.shape[1]
        ends = np.linspace(0, draws, len(trees[0]) + 1).astype(int)[1:]  # as `advance` cuts them
        self._sweeps += (self._swept + thinning * ends).tolist()
        self._trees += zip(*trees, strict=True)
        self._records += list(records[:, ends - 1].swapaxes(0, 1))
        self._swept += draws * thinning

    def kept(self) -> tuple[tuple[Any, ...], Floats]:
        """The genealogies and their records, both [chain, tree, sample]."""
        even = np.arange(1, self._most + 1) * self._swept // self._most
        # Where two fall on one genealogy, the first takes the one before.
        slack = np.searchsorted(self._sweeps, even) - np.arange(self._most)
        places = np.minimum.accumulate(slack[::-1])[::-1] + np.arange(self._most)
        chosen = places[places >= 0]
        trees = tuple(zip(*(self._trees[i] for i in chosen), strict=True))
        return trees, np.stack([self._records[i] for i in chosen], axis=1)
