"""Simulated samples that were collected and read as a given one was."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from coalframe.core.arrays import Array
from coalframe.data.parsing.records import UNKNOWN
from coalframe.data.sample import Sample
from coalframe.model.model import Model
from coalframe.model.simulation import simulate
from coalframe.mutation.base import Encoded


def simulate_like(
    sample: Sample, model: Model, seed: int, encoded: Encoded | None = None
) -> Sample:
    """A sample of the same size and dates, which tells as much of its ancestor as this one.

    Each sequence's missing and ambiguous alleles go missing in a random sequence of its date.
    A caller that draws many may give the sample ``encoded``, under any values of the parameters.
    """
    cohorts: dict[Any, Any] = dict(sample.dates) if sample.dates else {None: sample.counts}
    sizes = {date: sum(own.values()) for date, own in (sample.dates or {}).items()}
    drawn = simulate(model, sample.n, sample.sites, seed=seed, dates=sizes or None)
    found: dict[Any, Any] = dict(drawn.dates) if drawn.dates else {None: drawn.counts}
    loci, codes, *_ = encoded or model.mutation.encode(sample)
    holes = dict(zip(sample.counts, codes >= loci.ends.shape[1], strict=True))
    if loci.once and loci.kinds[0].root.all():  # 0 and 1 would give the root away
        bases = str.maketrans("01", "AG")
        found = {d: {h.translate(bases): k for h, k in own.items()} for d, own in found.items()}
    elif any(map(np.any, holes.values())):
        rng = np.random.default_rng([seed, 1])
        for date, own in cohorts.items():
            texts, masks = list(Counter(found[date]).elements()), list(Counter(own).elements())
            pairs = zip(texts, rng.permutation(len(masks)).tolist(), strict=True)
            found[date] = Counter(_masked(drawn.alleles(h), holes[masks[i]]) for h, i in pairs)
    else:
        return drawn
    return Sample.dated(found) if sample.dates else Sample(found[None])


def _masked(alleles: str | list[str], holes: Array) -> str | tuple[str, ...]:
    masked = list(alleles)
    for site in np.flatnonzero(holes).tolist():
        masked[site] = UNKNOWN
    return "".join(masked) if isinstance(alleles, str) else tuple(masked)
