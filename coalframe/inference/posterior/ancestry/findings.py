"""The ages of the mutations, the root's haplotype, and the largest merger."""

from __future__ import annotations

import functools
from collections import Counter
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.display import Rows
from coalframe.inference.posterior.ancestry.forest import Chance, Forest

_LISTED_DATES = 5


class MutationAge(NamedTuple):
    """When a site first mutated, in coalescent units before the latest sample.

    ``error`` is the Monte Carlo error of the ``mean``. ``years``, ``years_interval`` and
    ``years_error`` are the same in years, or None without a timescale. ``mutations`` is the mean
    number at the site, which under infinite sites is 1.
    """

    mean: float
    interval: tuple[float, float]
    error: float
    mutations: float
    years: float | None = None
    years_interval: tuple[float, float] | None = None
    years_error: float | None = None


class SamplingDate(NamedTuple):
    """When a sequence was sampled, in decimal years, if that was known only to a ``range``.

    ``error`` is the Monte Carlo error of the ``mean``.
    """

    mean: float
    interval: tuple[float, float]
    error: float
    range: tuple[float, float]


class Findings:
    """One pass over the genealogies; each summary is then made when it is first asked for."""

    def __init__(self, forest: Forest, level: float) -> None:
        self._forest, self._level, legend = forest, level, forest.legend
        columns = np.array(legend.columns, np.int64)
        self._positions = legend.sites.positions[columns]
        self._ages = np.zeros((len(columns), len(forest)))
        self._counts, self._largest = np.zeros(len(columns)), np.zeros(len(forest), np.int64)
        self._roots = np.zeros(len(forest), np.int64)
        drawn = [leaf for leaf, *_ in legend.ranges]
        self._leaf_ages = np.zeros((len(drawn), len(forest)))
        roots: dict[tuple[bytes, bytes], int] = {}
        listed = np.zeros(len(legend.sites.positions), dtype=bool)
        listed[legend.listed] = True
        for i, tree, sites, *_ in forest:
            nodes, hit = tree.mutations[:, :2].T
            oldest = np.zeros(len(tree.columns))
            np.maximum.at(oldest, hit, tree.times[nodes] + tree.places * tree.lengths[nodes])
            self._ages[:, i] = oldest[: len(columns)]
            self._leaf_ages[:, i] = tree.times[drawn]
            self._counts += np.bincount(hit, minlength=len(oldest))[: len(columns)]
            self._largest[i] = np.bincount(tree.parents[:-1]).max(initial=1)
            alleles = tree.columns[:, 2]
            own = np.flatnonzero(listed[sites] & (alleles != legend.sites.alleles[sites]))
            own = own[sites[own].argsort()]
            key = sites[own].tobytes(), alleles[own].tobytes()
            self._roots[i] = roots.setdefault(key, len(roots))
        self._changes = [[np.frombuffer(part, np.int64) for part in key] for key in roots]

    def _summary(self, series: Floats) -> tuple[float, tuple[float, float], float]:
        low, high = np.quantile(series, [(1 - self._level) / 2, (1 + self._level) / 2]).tolist()
        return float(series.mean()), (low, high), self._forest.error(series)

    def _age(self, column: int) -> MutationAge:
        ages, years = self._ages[column], self._forest.years
        age = MutationAge(*self._summary(ages), float(self._counts[column]) / len(ages))
        return age if years is None else MutationAge(*age[:4], *self._summary(ages * years))

    @functools.cached_property
    def mutation_ages(self) -> dict[int, MutationAge]:
        return {site: self._age(i) for i, site in enumerate(self._positions.tolist())}

    @functools.cached_property
    def sampling_dates(self) -> dict[str, SamplingDate]:
        """Sequences with the same haplotype and range have one posterior, so they are pooled."""
        forest, legend = self._forest, self._forest.legend
        if forest.years is None or legend.latest is None:
            return {}
        classes = np.array([legend.classes[leaf] for leaf, *_ in legend.ranges])
        dates, estimates = legend.latest - self._leaf_ages * forest.years, {}
        for own, (leaf, start, end) in zip(classes, legend.ranges, strict=True):
            alike = dates[classes == own]
            low, high = np.quantile(alike, [(1 - self._level) / 2, (1 + self._level) / 2]).tolist()
            mean, error = float(alike.mean()), forest.error(alike.mean(axis=0))
            estimates[legend.names[leaf]] = SamplingDate(mean, (low, high), error, (start, end))
        return dict(sorted(estimates.items()))

    def _root_chance(self, root: int) -> Chance:
        known = self._forest.legend.rooted
        return Chance(1.0) if known else self._forest.chance(self._roots == root)

    def ancestors(self, most: int | None = None) -> dict[str, Chance]:
        legend, found = self._forest.legend, {}
        for root, _ in Counter(self._roots.tolist()).most_common(most):
            haplotype = legend.separator.join(legend.root(legend.listed, *self._changes[root]))
            found[haplotype] = self._root_chance(root)
        return found

    @functools.cached_property
    def largest_merger(self) -> dict[int, Chance]:
        sizes: Ints = np.unique(self._largest)
        return {size: self._forest.chance(self._largest == size) for size in sizes.tolist()}

    def rows(self) -> Rows:
        """The gist, to print."""
        share, rows = f"{100 * self._level:g}%", [("ancestor", self._ancestor())]
        if len(self._ages):
            column = int(self._ages.mean(axis=1).argmax())
            age = self._age(column)
            words = "age {:.3g} ({}: {:.3g} to {:.3g})".format(age.mean, share, *age.interval)
            if age.years is not None and age.years_interval:
                words += ", or {:.4g} years ({:.4g} to {:.4g})".format(
                    age.years, *age.years_interval
                )
            rows.append(("oldest mutation", f"site {self._positions[column]}, {words}"))
        tails = [0.5, (1 - self._level) / 2, (1 + self._level) / 2]
        middle, low, high = np.quantile(self._largest, tails, method="inverted_cdf")
        spread = f"(median; {share}: {low} to {high})" if np.ptp(self._largest) else "in every draw"
        if middle > 1:
            rows.append(("largest merger", f"{middle} lineages {spread}"))
        for name, date in list(self.sampling_dates.items())[:_LISTED_DATES]:
            words = "{:.6g} ({}: {:.6g} to {:.6g})".format(date.mean, share, *date.interval)
            rows.append((f"date of {name if len(name) <= 20 else name[:17] + '...'}", words))
        if (more := len(self.sampling_dates) - _LISTED_DATES) > 0:
            rows.append(("other dates", f"{more:,} more are in sampling_dates"))
        return [*rows, ("genealogies", f"{len(self._forest):,} kept, for the rows just above")]

    def _ancestor(self) -> str:
        if self._forest.legend.rooted:
            return "known"
        ((haplotype, chance),) = self.ancestors(1).items()
        name = haplotype if len(haplotype) <= 40 else "the likeliest"
        return (
            f"{name} has chance {chance:.2f} ± {chance.error:.2g}; "
            f"{len(self._changes):,} distinct among the genealogies"
        )
