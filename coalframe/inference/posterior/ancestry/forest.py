"""The genealogies that a posterior keeps, and the errors of what is averaged over them."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.results import EQUAL_CONTENT
from coalframe.genealogies.genealogy import Genealogy
from coalframe.genealogies.packing import unpacked_genealogy
from coalframe.inference.posterior.ancestry.legend import Legend
from coalframe.inference.posterior.diagnostics import deviation, effective_size

GENEALOGIES = 400
# Sequences and varying sites, summed over the genealogies. Each takes about 16 bytes in a file.
_USUAL_ROOM, _MOST_ROOM = 1_500_000, 6_000_000
_FEWEST = 10  # of a chain, for an effective size


class Draw(NamedTuple):
    number: int
    genealogy: Genealogy
    sites: Ints  # [column]
    values: dict[str, float]  # by the names of `Posterior.draws`
    timescale: float | None


class Chance(float):
    """A posterior probability: a float, whose ``error`` is its Monte Carlo standard error."""

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> Chance:
        chance = super().__new__(cls, value)
        chance.error = error
        return chance


def for_each_chain(wanted: int | None, chains: int, size: int) -> int:
    """How many genealogies a chain keeps, if each has so many sequences and varying sites."""
    if wanted is None:
        wanted = min(GENEALOGIES, _USUAL_ROOM // size)
    elif check_integer(wanted, "genealogies", 1) > (most := max(_MOST_ROOM // (size + 50), 1)):
        raise CoalframeError(f"genealogies must be at most {most:,} for this sample; got {wanted}")
    return max(-(-wanted // chains), _FEWEST)


@attrs.frozen
class Forest:
    """``trees`` and each of the ``values`` are [chain][draw]."""

    trees: Sequence[Sequence[str]]
    values: Mapping[str, Floats] = attrs.field(eq=EQUAL_CONTENT)
    timescale: float | None  # where it is not among the values
    legend: Legend

    def __len__(self) -> int:
        return len(self.trees) * len(self.trees[0])

    def __iter__(self) -> Iterator[Draw]:
        return map(self.draw, range(len(self)))

    def draw(self, number: int) -> Draw:
        """What the chain leaves open is drawn here, and in the same way every time."""
        chain, i = divmod(number, len(self.trees[0]))
        values = {name: float(own[chain, i]) for name, own in self.values.items()}
        text = self.trees[chain][i]
        tree, rng = unpacked_genealogy(text), np.random.default_rng(zlib.crc32(text.encode()))
        if self.legend.once:  # the chain sums these out: a mutation is anywhere on its edge
            tree = tree._replace(places=rng.random(len(tree.places)))
        timescale = values.get("timescale", self.timescale)
        return Draw(number, tree, self.legend.placed(tree, rng), values, timescale)

    def spread(self, count: int | None) -> Iterator[Draw]:
        """So many, evenly spaced over all the chains; or all."""
        count = len(self) if count is None else check_integer(count, "count", 1)
        if count > len(self):
            raise CoalframeError(
                f"the posterior kept {len(self):,} genealogies, and {count:,} were asked for; "
                "for more, raise genealogies and effective_size in posterior"
            )
        return (self.draw((i + 1) * len(self) // count - 1) for i in range(count))

    @property
    def years(self) -> Floats | None:
        """Each genealogy's timescale, if there is one."""
        scales = self.values.get("timescale", self.timescale)
        return None if scales is None else np.ravel(scales) * np.ones(len(self))

    @property
    def unit(self) -> str:
        """Of the times in exports."""
        return "coalescent units" if self.years is None else "years"

    def times(self, draw: Draw) -> Floats:
        """Of the nodes, in that unit. Rounding never leaves a parent as young as its child."""
        parents, times = draw.genealogy.parents[:-1], draw.genealogy.times * (draw.timescale or 1)
        ages, drawn = np.array(self.legend.ages), [leaf for leaf, *_ in self.legend.ranges]
        ages[drawn] = times[drawn]
        times[: len(ages)] = ages
        while (flat := times[parents] <= times[:-1]).any():
            np.maximum.at(times, parents[flat], np.nextafter(times[:-1][flat], np.inf))
        return times

    def effective_size(self, series: Array) -> float:
        return min(effective_size(series.reshape(len(self.trees), -1)), len(self))

    def error(self, series: Floats) -> float:
        """Of the mean of a number from each genealogy."""
        return deviation(series) / math.sqrt(self.effective_size(series))

    def chance(self, seen: Array) -> Chance:
        """Its error is not 0 just because all the genealogies agree."""
        share = (seen.sum() + 1) / (len(seen) + 2)
        return Chance(seen.mean(), math.sqrt(share * (1 - share) / self.effective_size(seen)))
