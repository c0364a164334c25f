"""A coalescent whose mergers are made smaller, which leads from any measure to Kingman's.

A star-like sample wants one huge merger. However rare such mergers are made, a chain keeps the one
it has, so a ladder that only makes them rarer never reaches Kingman's coalescent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy.special import gammaln, logsumexp

from coalframe.coalescents.base import Coalescent, LambdaCoalescent, Part
from coalframe.core.arrays import Floats, Ints


@attrs.frozen
class Thinned(Coalescent):
    """Each lineage stays in an event with chance ``share``. A pair still merges at rate 1."""

    name: ClassVar[str] = "thinned"
    whole: Coalescent
    share: float

    def parts(self) -> Sequence[Part]:
        parts = self.whole.parts()
        return [attrs.evolve(part, measure=_Scaled(part.measure, self.share)) for part in parts]


@attrs.frozen
class _Scaled(LambdaCoalescent):
    """The law of ``share`` × x, for x drawn from the ``measure``."""

    name: ClassVar[str] = "scaled"
    measure: LambdaCoalescent
    share: float

    def log_rates(self, n: int, k: Ints) -> Floats:
        """Sum over how many of the n - k others took part, and dropped out."""
        whole, factorials = (
            self.measure.log_rates(n, np.arange(2, n + 1)),
            gammaln(np.r_[1 : n + 2]),
        )
        dropped = np.arange(n + 1) * math.log1p(-self.share) - factorials
        sums = [
            logsumexp(whole[size - 2 :] + dropped[: n - size + 1] - factorials[n - size :: -1])
            for size in k.tolist()
        ]
        return np.array(sums) + factorials[n - k] + (k - 2) * math.log(self.share)
