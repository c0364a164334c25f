"""What a guide answers. A guide approximates the ratios of P that the best proposal needs.

Write x - j e_h for the configuration with j fewer lineages of node h. Any positive answers leave
the estimators unbiased; good ones make them precise.
"""

from __future__ import annotations

from typing import Protocol

from coalframe.core.arrays import Array, Ints
from coalframe.estimators.stepping.pool import Pool


class Guide(Protocol):
    def plant(self, pool: Pool, room: Ints, size: int, n: int, stream: Array) -> int:
        """Put the sample, in ``room[:size]``, in the guide's own form. Returns the new size."""

    def survey(self, pool: Pool, nodes: Ints, n: int) -> None:
        """Get ready for the next three questions about one configuration."""

    def odds(self, pool: Pool, nodes: Ints, n: int, h: int, j: int) -> tuple[float, float]:
        """σ and the inflow, for π = π(h | x - j e_h).

        σ = ((n_h - j) / (n - j)) / π, except that for n_h = j it is the same with 1 for n_h - j.
        For j = 1, the inflow is Σ rate(parent → h) π(parent | x - e_h) / π.
        """

    def kappa(self, n: int) -> float:
        """1 / π(h | n lineages of h): the part of σ that does not depend on the class."""

    def rate_options(self, pool: Pool, nodes: Ints, n: int, h: int, options: Array) -> None:
        """Set each option's ``end`` in proportion to its term of the inflow."""

    def move(self, pool: Pool, room: Ints, size: int, h: int, parent: int) -> int:
        """In ``room[:size]``, turn a lineage of node h into ``parent``. Returns the new size."""

    def lookahead(self, pool: Pool, nodes: Ints, n: int) -> float:
        """An approximation of log P(x), from a guide that has one."""
