"""Simulated samples that were collected and read as a given one was."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from coalframe.core.arrays import Array
from coalframe.data.parsing.records import UNKNOWN
from coalframe.data.sample import Sample, cohorts_of, from_cohorts
from coalframe.model.model import Model
from coalframe.model.simulation import draw_sites
from coalframe.mutation.base import Encoded


class Imitator:
    """Draws samples of the same size and dates, which tell as much of their ancestor as this one.

    Each sequence's missing and ambiguous alleles go missing in a random sequence of its date.
    The sample may be ``encoded`` under any values of the parameters.
    """

    def __init__(self, sample: Sample, encoded: Encoded) -> None:
        loci, codes, *_ = encoded
        self._sample, self._unrooted = sample, loci.once and loci.kinds[0].root.all()
        self._holes: dict[str, Array] = {}
        if codes.max(initial=0) >= loci.ends.shape[1]:
            self._holes = dict(zip(sample.counts, codes >= loci.ends.shape[1], strict=True))

    def draw(self, model: Model, seed: int, *, whole: bool = True) -> Sample:
        """Unless ``whole``, constant sites may be left out, so that a long genome costs little."""
        sample = self._sample
        sizes = {date: sum(own.values()) for date, own in (sample.dates or {}).items()}
        drawn, kept = draw_sites(model, sample.n, sample.sites, sizes or None, seed, whole=whole)
        found: dict[Any, Any] = dict(cohorts_of(drawn))
        if self._unrooted:  # 0 and 1 would give the root away
            bases = str.maketrans("01", "AG")
            found = {d: {h.translate(bases): k for h, k in own.items()} for d, own in found.items()}
        elif self._holes:
            holes = {h: own if kept is None else own[kept] for h, own in self._holes.items()}
            rng = np.random.default_rng([seed, 1])
            for date, own in cohorts_of(sample).items():
                texts, masks = list(Counter(found[date]).elements()), list(Counter(own).elements())
                pairs = zip(texts, rng.permutation(len(masks)).tolist(), strict=True)
                found[date] = Counter(_masked(drawn.alleles(h), holes[masks[i]]) for h, i in pairs)
        else:
            return drawn
        return from_cohorts(found)


def simulate_like(sample: Sample, model: Model, seed: int) -> Sample:
    return Imitator(sample, model.mutation.encode(sample)).draw(model, seed)


def _masked(alleles: str | list[str], holes: Array) -> str | tuple[str, ...]:
    masked = list(alleles)
    for site in np.flatnonzero(holes).tolist():
        masked[site] = UNKNOWN
    return "".join(masked) if isinstance(alleles, str) else tuple(masked)
