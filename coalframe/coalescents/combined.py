"""Coalescents built from others: mixtures, and Ξ-coalescents with simultaneous mergers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar

import attrs

from coalframe.coalescents.base import MAX_BOXES, Coalescent, Part
from coalframe.coalescents.measures import Beta, Dirac, Kingman
from coalframe.core.components.component import integer, number, numbers, parameter, shares
from coalframe.core.components.nesting import components_field, weights_field
from coalframe.core.components.registry import component_field
from coalframe.core.errors import CoalframeError


@attrs.frozen
class Mixture(Coalescent):
    """A weighted sum of measures, Λ or Ξ.

    Parameters
    ----------
    components
        The coalescents, or their spec strings. Their parameters are fitted by names such as
        ``components.1.alpha``, counted from 0.
    weights
        Each one's share of a pair's merger rate; they sum to 1. All but the first are parameters,
        such as ``weights.1``.
    """

    name: ClassVar[str] = "mixture"
    components: Sequence[Coalescent] = components_field(Coalescent)
    weights: tuple[float, ...] = weights_field()

    def __attrs_post_init__(self) -> None:
        if len(self.weights) != len(self.components):
            raise CoalframeError("mixture: give one weight for each component")
        self.parts()

    def parts(self) -> Sequence[Part]:
        weights = shares(self.weights, "mixture: the weights")
        return [
            attrs.evolve(part, weight=weight * part.weight)
            for weight, component in zip(weights, self.components, strict=True)
            for part in component.parts()
        ]


@attrs.frozen
class Xi(Coalescent):
    """Ξ = kingman_mass δ_0 + Σ weights[i] δ_{atoms[i]}, for atoms on a finite simplex.

    Parameters
    ----------
    atoms
        In an event of the atom x, each lineage joins group j with chance x_j, or none with chance 1
        - Σ x_j, and each group merges.
    weights
        Each atom's mass. Its events come at the rate weight / Σ x_j², per coalescent unit.
    kingman_mass
        The mass at 0, which merges single pairs. With the weights, it sums to 1.
    """

    name: ClassVar[str] = "xi"
    atoms: tuple[tuple[float, ...], ...] = numbers(depth=2)
    weights: tuple[float, ...] = numbers()
    kingman_mass: float = number(0.0, 0, 1)

    def __attrs_post_init__(self) -> None:
        if len(self.weights) != len(self.atoms):
            raise CoalframeError("xi: give one weight for each atom")
        self.parts()

    def parts(self) -> Sequence[Part]:
        pairs, *weights = shares((self.kingman_mass, *self.weights), "xi: weights and kingman_mass")
        parts = [Part(pairs, Kingman())]
        for atom, weight in zip(self.atoms, weights, strict=True):
            size = math.fsum(atom)
            if not 0 < size <= 1 + 1e-9:
                raise CoalframeError(
                    f"xi: the coordinates of an atom must have a sum in (0, 1]; "
                    f"{list(atom)} sums to {size:g}"
                )
            psi = 1.0 if size > 1 - 1e-12 else size
            parts.append(Part(weight, Dirac(psi), tuple(x / size for x in atom)))
        return parts


@attrs.frozen
class Folded(Coalescent):
    """Any Λ, with the participants of each event split over equal groups.

    An event of size x comes at rate folds × Λ(dx) / x², so a pair still merges at rate 1.

    Parameters
    ----------
    measure
        The Λ-coalescent, whose parameters are fitted by names such as ``measure.alpha``.
    folds
        The number of groups, from 1 to 8. Diploid populations have four.
    """

    name: ClassVar[str] = "folded"
    measure: Coalescent = component_field(Coalescent)
    folds: int = integer(attrs.NOTHING, 1, MAX_BOXES)

    def __attrs_post_init__(self) -> None:
        if any(len(part.boxes) > 1 for part in self.measure.parts()):
            raise CoalframeError(f"folded: {self.measure} already has simultaneous mergers")

    def parts(self) -> Sequence[Part]:
        boxes = (1 / self.folds,) * self.folds
        return [attrs.evolve(part, boxes=boxes) for part in self.measure.parts()]


@attrs.frozen
class XiBeta(Coalescent):
    """Beta(2 - α, α), folded. Four folds are msprime's diploid ``BetaCoalescent``.

    Parameters
    ----------
    alpha, folds
        These are as in `Beta` and `Folded`.
    """

    name: ClassVar[str] = "xi-beta"
    alpha: float = parameter(0, 2, closed=(False, True), search=(0.1, 2), start=1.5)
    folds: int = integer(attrs.NOTHING, 1, MAX_BOXES)

    def parts(self) -> Sequence[Part]:
        return Folded(Beta(self.alpha), self.folds).parts()


@attrs.frozen
class XiDirac(Coalescent):
    """msprime's ``DiracCoalescent``: (δ_0 + a δ_ψ) / (1 + a), folded, with a = c ψ² / folds.

    Parameters
    ----------
    psi
        The chance, in (0, 1], that a lineage joins an event. A larger ψ gives larger mergers.
    c
        The rate of those events, in units of the rate of Kingman's mergers of a pair.
    folds
        The number of groups: four for msprime's diploid model, and one for its haploid model.
    """

    name: ClassVar[str] = "xi-dirac"
    psi: float = parameter(0, 1, closed=(False, True))
    c: float = parameter(0, closed=(True, False), search=(1e-2, 1e4), log=True)
    folds: int = integer(attrs.NOTHING, 1, MAX_BOXES)

    def parts(self) -> Sequence[Part]:
        a = self.c * self.psi**2 / self.folds
        measure = Mixture([Kingman(), Dirac(self.psi)], (1 / (1 + a), a / (1 + a)))
        return Folded(measure, self.folds).parts()
