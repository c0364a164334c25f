"""The Λ-coalescents with closed-form rates."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np
from scipy.special import betaln, xlog1py, xlogy

from coalframe.coalescents.base import LambdaCoalescent
from coalframe.core.arrays import Floats, Ints
from coalframe.core.components.component import parameter


@attrs.frozen
class Kingman(LambdaCoalescent):
    """Λ = δ_0: only pairs merge, each at rate 1."""

    name: ClassVar[str] = "kingman"

    def log_rates(self, n: int, k: Ints) -> Floats:
        return np.where(np.asarray(k) == 2, 0.0, -np.inf)


@attrs.frozen
class Beta(LambdaCoalescent):
    """Λ = Beta(2 - α, α), with α = 2 as Kingman and α = 1 as Bolthausen-Sznitman.

    λ_{n,k} = B(k - α, n - k + α) / B(2 - α, α). Time is in mean pair coalescence times.

    Parameters
    ----------
    alpha
        A number in (0, 2]. The smaller it is, the more often many lineages merge at once.
    """

    name: ClassVar[str] = "beta"
    alpha: float = parameter(0, 2, closed=(False, True), search=(0.1, 2), start=1.5)

    def log_rates(self, n: int, k: Ints) -> Floats:
        if self.alpha == 2:
            return Kingman().log_rates(n, k)
        return betaln(k - self.alpha, n - k + self.alpha) - betaln(2 - self.alpha, self.alpha)


@attrs.frozen
class Dirac(LambdaCoalescent):
    """Λ = δ_ψ, of which ψ = 1 is the star.

    λ_{n,k} = ψ^(k-2) (1 - ψ)^(n-k). Time is in mean pair coalescence times.

    Parameters
    ----------
    psi
        The chance, in (0, 1], that a lineage joins an event. A larger ψ gives larger mergers.
    """

    name: ClassVar[str] = "dirac"
    psi: float = parameter(0, 1, closed=(False, True), start=0.2)

    def log_rates(self, n: int, k: Ints) -> Floats:
        return xlogy(k - 2, self.psi) + xlog1py(n - k, -self.psi)


@attrs.frozen
class EldonWakeley(LambdaCoalescent):
    """Λ = (2 δ_0 + ψ² δ_ψ) / (2 + ψ²): Kingman's mergers, and sweepstakes of size ψ.

    Parameters
    ----------
    psi
        The chance, in (0, 1], that a lineage joins a sweepstake. Near 0 the model is Kingman's.
    """

    name: ClassVar[str] = "eldon-wakeley"
    psi: float = parameter(0, 1, closed=(False, True))

    def log_rates(self, n: int, k: Ints) -> Floats:
        pairs = np.log(2) + Kingman().log_rates(n, k)
        sweeps = 2 * np.log(self.psi) + Dirac(self.psi).log_rates(n, k)
        return np.logaddexp(pairs, sweeps) - np.log(2 + self.psi**2)
