"""The samples of one chain, and the names of what it records of them."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.results import checksum, plain
from coalframe.genealogies.chain.families import Continuum, Range
from coalframe.genealogies.chain.kernel import STATISTICS
from coalframe.genealogies.chain.state.parameters import THETA, TIMESCALE
from coalframe.genealogies.chain.target import Target
from coalframe.model.joint import member_names, members, suffixes
from coalframe.model.model import Model

# The genealogies' own figures, which only show that the chains are in one place.
HIDDEN = ("length", "mergers", "mutations", "log_density")
# One mutation in thousands may take very long to come or go, and changes no estimate. Their number
# is therefore blurred, by this share of the Poisson noise that limits what it says of θ.
_BLUR = 0.05
_RESOLUTION = 1e-12  # of a time, relative to itself


class Ensemble:
    """A family for each sample. The ``ranges`` go by the names that the ``model`` gives.

    Records are [chain, draw, sample, column].
    """

    def __init__(
        self, targets: Sequence[Target], model: Model, ranges: Mapping[str, Range]
    ) -> None:
        self.model, self._suffixes = model, suffixes(model)
        self.names = [{**names, "clock_rate": "clock_rate"} for names in member_names(model)]
        self.families = [
            Continuum(target, member, {own: ranges[n] for own, n in names.items() if n in ranges})
            for target, member, names in zip(targets, members(model), self.names, strict=True)
        ]
        pairs = list(zip(self.families, self.names, strict=True))
        self.ranges = {
            names[own]: family.ranges[own]
            for own in self.families[0].ranges
            for family, names in pairs
        }
        for sample, (family, names) in enumerate(pairs if len(pairs) > 1 else ()):
            shared = [index for own, index in family.index.items() if names[own] == own]
            # With a prior on the clock, the timescale follows θ.
            shared += [TIMESCALE] * ("clock_rate" in ranges and THETA in shared)
            family.share(shared, leads=not sample)

    @functools.cached_property
    def digest(self) -> str:
        """Tells apart ensembles whose chains cannot go on from each other's."""
        facts = [
            [own.lows, own.highs, own.log_priors.sum(axis=1).round(6), own.target.table_shape]
            for own in self.families
        ]
        return checksum(plain(facts))[:12]

    def series(self, records: Floats) -> dict[str, Floats]:
        """Each free parameter, on its scale, and each figure of the genealogies: [chain, draw]."""
        found: dict[str, Floats] = {}
        for sample, (names, suffix) in enumerate(zip(self.names, self._suffixes, strict=True)):
            family = self.families[sample]
            for own, draws in _series(family, np.moveaxis(records[:, :, sample], 2, 0)).items():
                found[names[own] if own in family.ranges else own + suffix] = draws
        found |= {name: records[..., STATISTICS.index(name)].sum(axis=2) for name in HIDDEN}
        noise = np.random.default_rng(0).standard_normal(records.shape[:2])
        found["mutations"] += _BLUR * np.sqrt(found["mutations"]) * noise
        return found

    def leniency(self, name: str) -> float:
        """On the checks of one sample's own quantity, as the worst of many is poor by chance."""
        is_own = len(self.families) > 1 and self.names[0].get(name) != name and name not in HIDDEN
        return 1 + is_own * math.log(len(self.families)) / 2

    def named(self, records: Floats, sample: int) -> dict[str, Floats]:
        """The values of one sample's free parameters, by its own names: [chain, draw]."""
        family, scaled = self.families[sample], records[:, :, sample, len(STATISTICS) :]
        return {
            name: span.value(scaled[:, :, family.index[name]])
            for name, span in family.ranges.items()
        }

    def unresolved(self, records: Floats) -> bool:
        """Whether the population was so small at the oldest date that waits round to nothing."""
        oldest = np.array([family.target.windows[:, 0].max() for family in self.families])
        roots = records[..., STATISTICS.index("root_age")]
        years = roots * np.exp(records[..., len(STATISTICS) + TIMESCALE])
        return bool((years < oldest * (1 + _RESOLUTION)).any())


def _series(family: Continuum, columns: Floats) -> dict[str, Floats]:
    found = {name: columns[len(STATISTICS) + family.index[name]] for name in family.ranges}
    root_age = found["root_age"] = columns[STATISTICS.index("root_age")]
    log_theta, log_years = (columns[len(STATISTICS) + i] for i in (THETA, TIMESCALE))
    if family.epochs.unit >= 0:  # a skyline's sizes would hide under the noise of today's
        found["root_age"] = root_age * np.exp(log_theta)
        sizes = (name for name, index in family.index.items() if index >= family.epochs.first)
        found |= {name: found[name] + log_theta for name in sizes}
    if family.highs[TIMESCALE] > family.lows[TIMESCALE]:  # these can be slower than their factors
        found |= {
            "root_age_years": root_age * np.exp(log_years),
            "clock_rate": log_theta - log_years,
        }
    return found
