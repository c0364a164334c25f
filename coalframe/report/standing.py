"""The compared models as a grid, with and without multiple mergers and growth."""

from __future__ import annotations

from typing import NamedTuple

from coalframe.inference.compare.result import Comparison, RatioTest
from coalframe.inference.fit.result import Fit
from coalframe.model.model import model_slots

COALESCENTS = ("kingman", "beta")
DEMOGRAPHIES = ("constant", "exponential")
_TITLES = ("Kingman", "Beta")
_MARGIN = 1e-6  # by which a search may stop short of a parameter's own limit
_DOUBTFUL_SHARE = 0.05  # of a bootstrap's replicates, beyond which it backs no p-value
# For each verdict, whether its model has multiple mergers, and whether it has growth. Where the
# data cannot tell, the model has both, and so leaves the question open.
_NEEDS = {
    "neither": (False, False),
    "multiple mergers": (True, False),
    "growth": (False, True),
    "both": (True, True),
    "cannot tell": (True, True),
}


class Entry(NamedTuple):
    """One model. ``fall`` is its log-likelihood below the best model's."""

    coalescent: str
    mergers: bool
    growth: bool
    fit: Fit
    fall: float
    delta_aic: float
    test: RatioTest | None

    @property
    def size(self) -> str:
        return "with growth" if self.growth else "at a constant size"

    @property
    def title(self) -> str:
        return f"{self.coalescent} {self.size}"

    @property
    def p_value(self) -> float | None:
        """Against Kingman at a constant size, if a sound bootstrap backs it."""
        test = self.test
        if test is None or test.doubtful > _DOUBTFUL_SHARE * len(test.replicates):
            return None
        return test.p_value

    def free(self, side: str) -> list[str]:
        """The fitted parameters of the coalescent, the demography or the mutation model."""
        slots = model_slots(self.fit.model)
        return [name for name in self.fit.parameters if slots[name].path[0] == side]

    def is_cut(self, name: str) -> tuple[bool, bool]:
        """For each end of an interval, whether only the range searched stops it."""
        axis, declared = self.fit.searched[name], self.fit.model.ranges[name]
        low, high = self.fit.intervals[name]
        return (
            low == axis.low and axis.low > declared.low + _MARGIN,
            high == axis.high and axis.high < declared.high - _MARGIN,
        )


class Standing:
    """A comparison of `COALESCENTS` and any others, under each of the `DEMOGRAPHIES`."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        names, tests = list(comparison.fits), comparison.tests
        width = len(names) // len(DEMOGRAPHIES)
        titles = [*_TITLES, *(name.rpartition(" + ")[0] for name in names[len(_TITLES) : width])]
        heights = [tests[name].statistic / 2 if name in tests else 0.0 for name in names]
        self.entries = [
            Entry(
                titles[i % width],
                i % width > 0,
                i >= width,
                comparison.fits[name],
                max(heights) - heights[i],
                comparison.delta_aic[name],
                tests.get(name),
            )
            for i, name in enumerate(names)
        ]
        four = [*self.entries[:2], *self.entries[width : width + 2]]
        self.ordered = [*four, *self.entries[2:width], *self.entries[width + 2 :]]
        self.replicates = max(len(test.replicates) for test in tests.values())

    def named(self, verdict: str) -> Entry:
        """The likeliest model of the kind that the verdict names."""
        kind = (e for e in self.entries if (e.mergers, e.growth) == _NEEDS[verdict])
        return min(kind, key=lambda entry: entry.fall)
