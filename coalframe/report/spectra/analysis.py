"""Fits each coalescent to a spectrum: with a constant size, with growth and with a free history."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from coalframe.coalescents.base import MAX_BOXES
from coalframe.core.arrays import Floats
from coalframe.core.components.registry import registry
from coalframe.core.errors import CoalframeError
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.estimators.spectra.linkage import Linkage, Residuals
from coalframe.inference.compare.comparing import compare
from coalframe.inference.compare.result import Comparison
from coalframe.inference.fit.result import Fit
from coalframe.inference.partial import partial_model
from coalframe.model.spectra.expected import expected_spectrum

LEVEL = 0.05  # of the test for multiple mergers, shared among the coalescents that have them
FREE_HISTORY, SWEEPS = "skyline", "durrett-schweinsberg"
_LARGEST = 300  # copies; a larger sample is projected
_OLDEST = 3.0  # on the coalescent's clock, past which few lineages are left to tell the size
_HISTORIES = {
    "constant": "a constant size",
    "exponential": "exponential growth",
    FREE_HISTORY: "any size history",
}


class Entry(NamedTuple):
    """One fitted model. Its ``fall`` is below the best one, in log units over their inflation."""

    coalescent: str
    demography: str
    fit: Fit
    residuals: Residuals
    fall: float
    p_value: float | None  # against the first model of its comparison

    @property
    def title(self) -> str:
        return f"{self.coalescent} with {_HISTORIES.get(self.demography, self.demography)}"


class History(NamedTuple):
    """The size is ``sizes[i]`` from ``times[i]`` back to ``times[i + 1]``."""

    times: Floats
    sizes: Floats
    time_unit: str
    size_unit: str

    @property
    def change(self) -> float:
        """The largest size over the smallest, each a harmonic mean over a doubling of time."""
        clocks = np.r_[0, np.cumsum(np.diff(self.times) / self.sizes)]
        count = math.ceil(math.log2(self.times[-1] / self.times[0]))
        ends = np.geomspace(self.times[0], self.times[-1], count + 1)
        sizes = np.diff(ends) / np.diff(np.interp(ends, self.times, clocks))
        return float(sizes.max() / sizes.min())


def coalescents_for(spectrum: Spectrum, others: Sequence[Any]) -> dict[str, Any]:
    """Each by its title, Kingman first. An unknown ploidy gets both kinds of Beta."""
    chosen: dict[str, Any] = {"Kingman": "kingman"}
    if spectrum.ploidy in (1, None):
        chosen["Beta" if spectrum.ploidy else "Haploid Beta"] = "beta"
    if spectrum.ploidy != 1:
        folds = min(2 * (spectrum.ploidy or 2), MAX_BOXES)
        title = "Diploid Beta" if folds == 4 else f"Beta in {folds} folds"
        chosen[title] = f"xi-beta:folds={folds}"
    if registry().claims("coalescent", SWEEPS):
        chosen["Recurrent sweeps"] = SWEEPS
    for other in others:
        built = partial_model(other, "snps")
        if all(built != partial_model(known, "snps") for known in chosen.values()):
            chosen[
                str(getattr(other, "name", other)) if isinstance(other, type) else str(other)
            ] = other
    return chosen


class Analysis:
    """``options`` are keywords of `compare`. Its ``bootstrap`` serves only the deciding test."""

    def __init__(
        self,
        spectrum: Spectrum,
        mutation: Any,
        others: Sequence[Any],
        demography: Any,
        options: Mapping[str, Any],
    ) -> None:
        self.spectrum = spectrum.project(min(spectrum.n, _LARGEST))
        self.linkage = Linkage(self.spectrum)
        self.coalescents = coalescents_for(spectrum, others)
        specs = list(self.coalescents.values())
        if 0 < options.get("bootstrap", 0) < (fewest := round((len(specs) - 1) / LEVEL) - 1):
            raise CoalframeError(
                f"these models need a bootstrap of {fewest} or more for a test at {LEVEL:.0%}; or "
                "leave it out, since the blocks give a p-value without one"
            )
        demographies = list(dict.fromkeys([*_HISTORIES, demography]))
        demographies.remove(FREE_HISTORY)
        run = functools.partial(compare, self.spectrum, specs, mutation, **options)
        self.comparison = run(demography=demographies, bootstrap=0)
        known = {name for spec in specs for name in partial_model(spec, mutation)[0].ranges}
        bounds = {name: ends for name, ends in (options["bounds"] or {}).items() if name in known}
        self.deciding = run(demography=FREE_HISTORY, bounds=bounds, seed=self.seed)
        every = [*self.comparison.fits.values(), *self.deciding.fits.values()]
        self._best = _means(max(every, key=lambda fit: fit.log_likelihood or 0.0))
        self.simple = self._entries(self.comparison, demographies)
        self.rival, *self.flexible = self._entries(self.deciding, [FREE_HISTORY])

    def _entries(self, comparison: Comparison, demographies: Sequence[Any]) -> list[Entry]:
        titles = [(title, str(own)) for own in demographies for title in self.coalescents]
        return [
            Entry(
                *title,
                fit,
                self.linkage.residuals(_means(fit)),
                max(self.linkage.statistic(self._best, _means(fit)) / 2, 0.0),
                getattr(comparison.tests.get(name), "p_value", None),
            )
            for title, (name, fit) in zip(titles, comparison.fits.items(), strict=True)
        ]

    @property
    def seed(self) -> int:
        return self.comparison.provenance.seed

    @property
    def entries(self) -> list[Entry]:
        return [*self.simple, self.rival, *self.flexible]

    @property
    def challenger(self) -> Entry:
        """The likeliest coalescent with multiple mergers, under a free history."""
        return max(self.flexible, key=lambda entry: entry.fit.log_likelihood or 0.0)

    @property
    def gain(self) -> float:
        """The challenger's composite log-likelihood, less that of the best Kingman."""
        return max(max(test.statistic for test in self.deciding.tests.values()) / 2, 0.0)

    @property
    def p_value(self) -> float:
        """For the gain, allowing for the number of challengers.

        If the linkage is not known, this is for independent sites, and so is too small.
        """
        tests = self.deciding.tests.values()
        least = min(
            self.linkage.p_value(test.statistic, 1) if test.p_value is None else test.p_value
            for test in tests
        )
        return min(least * len(tests), 1.0)

    @property
    def decisive_inflation(self) -> float:
        """The inflation by linkage up to which the gain would count."""
        return 2 * self.gain / float(chdtri(1, LEVEL / len(self.flexible)))

    @property
    def described(self) -> Entry:
        """The best of the simple models with multiple mergers, by its AIC."""
        rest = [entry for entry in self.simple if entry.coalescent != self.rival.coalescent]
        cost = 0.0 if self.spectrum.shares else self.comparison.inflation or 1.0
        return max(rest, key=lambda e: (e.fit.log_likelihood or 0.0) - cost * len(e.fit.parameters))

    @functools.cached_property
    def history(self) -> History:
        """The size history that Kingman needs, over the times that the spectrum can tell."""
        model = self.rival.fit.model
        pieces = model.scaled_demography(dated=False).pieces()
        ends = pieces.inverse(np.array([0.5 / math.comb(self.spectrum.n, 2), _OLDEST]))
        times = np.r_[ends[0], pieces.starts[(pieces.starts > ends[0]) & (pieces.starts < ends[1])]]
        times, sizes = np.r_[times, ends[1]], np.exp(-pieces.log_speed(times))
        if model.timescale is None or model.clock_rate is None:
            pair = expected_spectrum(model, 2)[0] / 2 / model.mutation.loci(1).theta
            units = "mean times for a pair to merge", "size, relative to the long-term size"
            return History(times / pair, sizes / pair, *units)
        unit = "effective size, in copies" if model.generation_time else "years for a pair to merge"
        years = float(model.timescale)
        return History(times * years, sizes * years / (model.generation_time or 1), "years", unit)


def _means(fit: Fit) -> Floats:
    return np.array((fit.spectrum or {})["expected"])
