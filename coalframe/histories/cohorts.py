"""The times at which a sample's sequences enter its genealogy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.data.sample import Sample, bounds

# Its multiples spread evenly between 0 and 1, and never repeat.
_GOLDEN = (math.sqrt(5) - 1) / 2


class Cohorts(NamedTuple):
    """The sequences of one date are a cohort. One whose date is a range is a cohort by itself.

    Ages are in years before the latest that any date may be. The first cohort is at age 0, and is
    empty if only a range reaches that far.
    """

    ages: Floats  # [cohort], rising; for a range, some age within it
    counts: Ints  # [cohort, haplotype]
    windows: Floats  # [cohort]: the least and the greatest age that it may have
    origins: Ints  # [cohort]: the place of its date among the sample's

    @classmethod
    def of(cls, sample: Sample, row_of: Mapping[str, int], haplotypes: int) -> Cohorts:
        dates = sample.dates or {0.0: sample.counts}
        latest = bounds(*dates)[1]
        entries: list[tuple[int, Mapping[str, int], tuple[float, float]]] = []
        for origin, (date, own) in enumerate(dates.items()):
            if isinstance(date, tuple):
                entries += [(origin, {h: 1}, date) for h in sorted(own) for _ in range(own[h])]
            else:
                entries.append((origin, own, (date, date)))
        if latest not in dates:
            entries.append((0, {}, (latest, latest)))
        windows = latest - np.array([ends[::-1] for *_, ends in entries], dtype=float)
        shares = (np.arange(1, len(entries) + 1) * _GOLDEN) % 1
        ages = windows[:, 0] + shares * (windows[:, 1] - windows[:, 0])
        order = np.argsort(ages, kind="stable")
        if len(entries) > len(dates) and not np.diff(ages[order]).all():
            raise CoalframeError("a range of dates is too narrow to tell its sequences apart")
        counts = np.zeros((len(entries), haplotypes), np.int64)
        for row, i in zip(counts, order.tolist(), strict=True):
            own = entries[i][1]
            np.add.at(row, np.array([row_of[name] for name in own], int), list(own.values()))
        return cls(ages[order], counts, windows[order], np.array([e[0] for e in entries])[order])
