"""A genealogy as plain arrays: what chains start from, hand back and save."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from coalframe.core.arrays import Floats, Ints


class Genealogy(NamedTuple):
    """The leaves come first, and every parent after its children. Nodes of one time are one event.

    A *column* is one of the sites that vary, or after those a constant site with hidden mutations.
    """

    parents: Ints  # -1 for the root
    times: Floats
    mutations: Ints  # [mutation]: the node at the foot of its edge, its column, and both alleles
    places: Floats  # [mutation]: the share of its edge that lies below it
    columns: Ints  # [column]: its group of constant sites or -1, its factor, and the root's allele
    idle: Ints  # [group, factor]: the constant sites with no mutation

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> Genealogy:
        """From the lists that `plain` gives."""

        def whole(name: str, *shape: int) -> Ints:
            return np.array(content[name], dtype=np.int64).reshape(shape)

        times, places = (np.array(content[name], dtype=float) for name in ("times", "places"))
        idle = np.array(content["idle"], dtype=np.int64, ndmin=2)
        arrays = whole("mutations", -1, 4), places, whole("columns", -1, 3), idle
        return cls(whole("parents", -1), times, *arrays)

    def plain(self) -> dict[str, Any]:
        return {name: array.tolist() for name, array in self._asdict().items()}

    @property
    def lengths(self) -> Floats:
        """Of each node's edge; 0 for the root."""
        return np.where(self.parents < 0, 0, self.times[self.parents] - self.times)
