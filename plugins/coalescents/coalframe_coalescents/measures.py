"""The measures. Time is in mean pair coalescence times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy.special import betaln

import coalframe as cf
from coalframe.plugin import Floats, Ints, Part, integer
from coalframe_coalescents.incomplete import log_incomplete_beta

KnownRates = list[tuple[cf.Coalescent, tuple[int, ...], float]]


@attrs.frozen
class DurrettSchweinsberg(cf.LambdaCoalescent):
    """Recurrent selective sweeps: Λ = a δ_0 + (1 - a) 2x dx.

    λ_{n,k} = a [k = 2] + 2 (1 - a) B(k, n - k + 1), and a = 1 is Kingman's coalescent.
    """

    name: ClassVar[str] = "durrett-schweinsberg"
    a: float = cf.parameter(0, 1, closed=(True, True))

    def log_rates(self, n: int, k: Ints) -> Floats:
        with np.errstate(divide="ignore"):
            drift = np.log(self.a * (k == 2))
            sweeps = np.log(2 * (1 - self.a)) + betaln(k, n - k + 1)
        return np.logaddexp(drift, sweeps)

    @classmethod
    def known_rates(cls) -> KnownRates:
        # ∫ x 2x dx = 2/3, and ∫ (1 - x)² 2x dx = 1/6.
        return [(cls(0.25), (3, 3), 0.75 * 2 / 3), (cls(0.25), (4, 2), 0.25 + 0.75 / 6)]


@attrs.frozen
class TruncatedBeta(cf.LambdaCoalescent):
    """Beta(2 - α, α) on (0, γ]: no event takes in more than a share γ of the population.

    λ_{n,k} = B(γ; k - α, n - k + α) / B(γ; 2 - α, α), with the incomplete beta function.
    γ = 1 is the Beta coalescent, and α = 2 is Kingman's.
    """

    name: ClassVar[str] = "truncated-beta"
    alpha: float = cf.parameter(0, 2, closed=(False, True), search=(0.1, 2), start=1.5)
    gamma: float = cf.parameter(0, 1, closed=(False, True), start=0.5, log=True)

    def log_rates(self, n: int, k: Ints) -> Floats:
        if self.alpha == 2:
            return cf.Kingman().log_rates(n, k)
        mass = log_incomplete_beta(self.gamma, 2 - self.alpha, self.alpha)
        return log_incomplete_beta(self.gamma, k - self.alpha, n - k + self.alpha) - mass

    @classmethod
    def known_rates(cls) -> KnownRates:
        # At α = 1 the measure is uniform on (0, γ], with moments γ / 2 and γ² / 3.
        return [(cls(1, 0.4), (3, 3), 0.4 / 2), (cls(1, 0.4), (4, 4), 0.4**2 / 3)]


@attrs.frozen
class Bottleneck(cf.Coalescent):
    """Recurrent bottlenecks: Ξ = a δ_0 + (1 - a) δ_(1/s, …, 1/s), for s ``survivors``.

    Bottlenecks come at rate (1 - a) s. In one, every lineage picks one of the s survivors as its
    ancestor, and those that pick the same one merge.
    """

    name: ClassVar[str] = "bottleneck"
    a: float = cf.parameter(0, 1, closed=(True, True))
    survivors: int = integer(attrs.NOTHING, 1, 8)

    def parts(self) -> Sequence[Part]:
        boxes = (1 / self.survivors,) * self.survivors
        return [Part(self.a, cf.Kingman()), Part(1 - self.a, cf.Dirac(1.0), boxes)]

    @classmethod
    def examples(cls) -> list[Bottleneck]:
        return [cls(0.5, survivors) for survivors in (2, 1, 5)]

    @classmethod
    def known_rates(cls) -> KnownRates:
        # Two given pairs pick two different survivors of 3 in 3 × 2 of the 3⁴ ways.
        return [(cls(0.25, 3), (4, 2, 2), 0.75 * 3 * 6 / 81)]
