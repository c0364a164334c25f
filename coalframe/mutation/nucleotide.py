"""Time-reversible models of DNA. θ counts substitutions a lineage, at stationarity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.components.component import numbers, parameter, shares
from coalframe.core.errors import CoalframeError
from coalframe.mutation.base import MutationModel, theta_parameter
from coalframe.mutation.loci import Loci, Locus, uniformised

_EQUAL = (0.25,) * 4


def _reversible(
    name: str,
    theta: float,
    exchanges: Sequence[float],
    frequencies: Sequence[float],
    rates: Sequence[float] | None,
    sites: int | None,
) -> Loci:
    """Loci with a → b at a rate ∝ exchange(a, b) × frequency(b); by default one cycle of rates."""
    if len(frequencies) != 4 or min(frequencies) == 0:
        raise CoalframeError(f"{name}: frequencies must be four positive numbers, for A, C, G, T")
    if len(exchanges) != 6 or max(exchanges) == 0:
        raise CoalframeError(f"{name}: exchanges must be six numbers, for AC, AG, AT, CG, CT, GT")
    law = shares(frequencies, f"{name}: the frequencies")
    cycle = np.array((1.0,) if rates is None else rates)
    sites = sites or len(cycle)
    if len(cycle) > max(sites, 3) or (len(cycle) > 3 and sites % len(cycle)):
        raise CoalframeError(
            f"{name}: {len(cycle)} rates do not fit {sites} sites; give one a site, "
            "or a pattern to repeat (mind columns that were dropped in reading)"
        )
    if not cycle[:sites].any():
        raise CoalframeError(f"{name}: at least one site needs a positive rate")

    generator = np.zeros((4, 4))
    generator[np.triu_indices(4, 1)] = exchanges
    matrix, leaving = uniformised((generator + generator.T) * law)
    relative, pattern = np.unique(cycle[:sites], return_inverse=True)
    kind = np.tile(pattern.astype(np.int32), -(-sites // len(pattern)))[:sites]
    scale = theta * leaving.max() / (law @ leaving) / relative[kind].sum()
    return Loci([Locus(scale * rate, matrix, "ACGT", law, padding=True) for rate in relative], kind)


@attrs.frozen
class JC69(MutationModel):
    """Jukes and Cantor: a base changes to each of the other three alike.

    Parameters
    ----------
    theta
        The mutations on one lineage in a coalescent unit, over all sites: half of most programs' θ.
    rates
        The relative rates of the sites: one for each, or a pattern that repeats, such as three for
        the positions of a codon.
    """

    name: ClassVar[str] = "jc69"
    theta: float = theta_parameter()
    rates: tuple[float, ...] | None = numbers(default=None)

    def __attrs_post_init__(self) -> None:
        self.loci(0)

    def loci(self, sites: int) -> Loci:
        return _reversible(self.name, self.theta, (1,) * 6, _EQUAL, self.rates, sites)


@attrs.frozen
class HKY(MutationModel):
    """Hasegawa, Kishino and Yano: transitions and transversions have different rates.

    Parameters
    ----------
    theta, rates
        These are as in `JC69`.
    kappa
        The rate of a transition over that of a transversion to an equally common base.
    frequencies
        The stationary shares of A, C, G and T, which are equal by default.
    """

    name: ClassVar[str] = "hky"
    theta: float = theta_parameter()
    kappa: float = parameter(0, search=(0.05, 500), start=4.0, log=True)
    frequencies: tuple[float, ...] = numbers(default=_EQUAL)
    rates: tuple[float, ...] | None = numbers(default=None)

    def __attrs_post_init__(self) -> None:
        self.loci(0)

    def loci(self, sites: int) -> Loci:
        exchanges = (1, self.kappa, 1, 1, self.kappa, 1)
        return _reversible(self.name, self.theta, exchanges, self.frequencies, self.rates, sites)


@attrs.frozen
class GTR(MutationModel):
    """The general time-reversible model.

    Parameters
    ----------
    theta, rates
        These are as in `JC69`.
    exchanges
        The relative rates of exchange for AC, AG, AT, CG, CT and GT, in any unit.
    frequencies
        The stationary shares of A, C, G and T, which are equal by default.
    """

    name: ClassVar[str] = "gtr"
    theta: float = theta_parameter()
    exchanges: tuple[float, ...] = numbers()
    frequencies: tuple[float, ...] = numbers(default=_EQUAL)
    rates: tuple[float, ...] | None = numbers(default=None)

    def __attrs_post_init__(self) -> None:
        self.loci(0)

    def loci(self, sites: int) -> Loci:
        return _reversible(
            self.name, self.theta, self.exchanges, self.frequencies, self.rates, sites
        )
