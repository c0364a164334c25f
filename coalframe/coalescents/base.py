"""The `Coalescent` interface."""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.components.component import Component, numbers, shares
from coalframe.core.errors import CoalframeError

MAX_BOXES = 8


@attrs.frozen
class Part:
    """One term of a Ξ measure: a Λ-coalescent whose merging lineages are thrown into boxes.

    Parameters
    ----------
    weight
        The rate at which a pair merges by this part, per coalescent unit.
    measure
        The Λ-coalescent that decides which lineages take part in an event.
    boxes
        A participant picks box i with chance ``boxes[i]``, and those in one box merge. The events
        are sped up by 1 / Σ boxes², to keep the pair's rate. One box is the Λ-coalescent itself.
    """

    weight: float
    measure: LambdaCoalescent
    boxes: tuple[float, ...] = numbers(default=(1.0,))

    def __attrs_post_init__(self) -> None:
        boxes = shares([box for box in self.boxes if box > 0], "the boxes of a Part")
        if len(boxes) > MAX_BOXES:
            raise CoalframeError(
                f"at most {MAX_BOXES} simultaneous mergers are supported; "
                f"this measure is on a simplex of dimension {len(boxes)}"
            )
        object.__setattr__(self, "boxes", tuple(sorted(boxes.tolist(), reverse=True)))

    @property
    def speed(self) -> float:
        """The rate of this part's events, relative to those of its Λ."""
        return self.weight / math.fsum(box**2 for box in self.boxes)


class Coalescent(Component):
    """A probability measure Ξ, as a mixture of parts. A pair of lineages merges at rate 1.

    For a measure with one merger at a time, extend `LambdaCoalescent` instead.
    """

    kind: ClassVar[str] = "coalescent"

    @abstractmethod
    def parts(self) -> Sequence[Part]:
        """Split the measure into its terms.

        Returns
        -------
        A `Part` for each term. Their weights sum to 1.
        """

    def rate(self, n: int, *sizes: int) -> float:
        """Give the rate at which given groups of lineages merge at once.

        Parameters
        ----------
        n
            The number of lineages just before the merger, going back in time.
        sizes
            The number of lineages in each group, at least 2.

        Returns
        -------
        The rate per coalescent unit: λ_{n,k} for one size k, and Schweinsberg's λ_{n; k_1…k_p; s}
        for several.
        """
        if not sizes or min(sizes) < 2 or sum(sizes) > n:
            raise CoalframeError(f"groups of sizes {sizes} cannot merge among {n} lineages")
        return math.fsum(_rate(part, n, sizes) for part in self.parts())


def _rate(part: Part, n: int, sizes: tuple[int, ...]) -> float:
    """Sum over the number of other lineages that take part, each alone in its box."""
    merging, total = sum(sizes), 0.0
    for alone in range(min(n - merging, len(part.boxes) - len(sizes)) + 1):
        groups = sizes + (1,) * alone
        chance = sum(
            math.prod(box**size for box, size in zip(boxes, groups, strict=True))
            for boxes in itertools.permutations(part.boxes, len(groups))
        )
        log_rate = part.measure.log_rates(n, np.array([merging + alone]))[0]
        total += math.comb(n - merging, alone) * chance * math.exp(log_rate)
    return part.speed * total


class LambdaCoalescent(Coalescent):
    """A probability measure Λ on [0, 1], with λ_{n,k} = ∫ x^(k-2) (1-x)^(n-k) Λ(dx)."""

    @abstractmethod
    def log_rates(self, n: int, k: Ints) -> Floats:
        """Give the rate at which k given lineages merge, among n.

        Parameters
        ----------
        n
            The number of lineages just before the merger, going back in time.
        k
            An array of sizes from 2 to n. An atom of Λ at 0 counts towards k = 2.

        Returns
        -------
        The natural log of λ_{n,k}, per coalescent unit, for each k; -inf where the rate is 0.
        """

    def parts(self) -> Sequence[Part]:
        return (Part(1.0, self),)
