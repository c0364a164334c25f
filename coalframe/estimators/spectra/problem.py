"""A spectrum under a model: the mean count of each class that is used."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.nesting import slots
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.spectra.spectrum import Spectrum, fold
from coalframe.demography.epochs import Skyline
from coalframe.estimators.spectra import history, poisson
from coalframe.estimators.spectra.linkage import Linkage
from coalframe.model.model import Model
from coalframe.model.spectra.expected import check_model, fates_of, misoriented

_LEAST = 1e-30  # of a mean, relative to the largest, so that every class has a logarithm
_ALLOWED_LOSS = 3.0, 1e-5  # in smoothing a history: log units, as for independent sites, and a site


class Means(NamedTuple):
    """The means are ``weights @ basis``: one row of weight 1, or the epochs of a free history."""

    basis: Floats
    weights: Floats

    @property
    def values(self) -> Floats:
        return self.weights @ self.basis


class SpectrumProblem:
    """The counterpart of `Problem`. A demography that is left to the data is a *free history*."""

    def __init__(self, spectrum: Spectrum, model: Model) -> None:
        check_model(model)
        if not spectrum.segregating_sites:
            raise CoalframeError("the spectrum has no sites, so it cannot tell models apart")
        if isinstance(model.clock_rate, str) and spectrum.length is None:
            raise CoalframeError(
                "a site's clock rate needs the number of sites that were surveyed: give the "
                "spectrum a length (--length)"
            )
        if spectrum.shares and model.clock_rate is not None:
            raise CoalframeError("the spectrum holds shares, so a clock cannot give it years")
        if any(slot.prior and not slot.given for slot in slots(model.demography).values()):
            raise CoalframeError(
                "for a spectrum, give a skyline both its times and its sizes, or neither; to fit "
                "the sizes between given times, use epochs"
            )
        self.sample, self.model = spectrum, model.for_sites(round(spectrum.length or 1))
        self.free_history = model.demography.for_depth(lambda: 1.0) != model.demography
        self._used = spectrum.used
        self.observed = spectrum.counts[self._used]
        self.linkage = Linkage(spectrum)

    def basis(self, model: Model) -> Floats:
        """The spectrum as it is observed, or that of each epoch of a free history at θ = 1."""
        fates = fates_of(model.coalescent, self.sample.n)
        if self.free_history:
            rows = fates.by_epoch(history.clocks(self.sample.n))
        else:
            shape = fates.spectrum(model.scaled_demography(dated=False))
            rows = model.mutation.loci(1).theta * shape[None]
        rows = (fold(rows) if self.sample.folded else misoriented(rows, model))[:, self._used]
        return np.maximum(rows, _LEAST * max(rows.max(), _LEAST))

    def means(self, model: Model, observed: Floats, near: Means | None = None) -> Means:
        """A free history is fitted to the ``observed`` counts, starting ``near`` another."""
        basis = self.basis(model)
        if not self.free_history:
            return Means(basis, np.ones(1))
        return Means(basis, history.best_thetas(basis, observed, near and near.weights))

    def log_likelihood(self, means: Floats) -> float:
        """A mean at its floor stands for 0, and then a site in that class is refused."""
        if (self.observed[means < 1e5 * _LEAST * means.max()] > 0).any():
            raise CoalframeError(f"{self.model} cannot give the sites of this spectrum")
        return poisson.log_likelihood(self.observed, means)

    def with_history(self, model: Model, means: Means) -> tuple[Model, Notice]:
        """The model with a smooth history that fits about as well as the best, and a word on it."""
        inflation = self.linkage.typical_inflation()
        allowed = _ALLOWED_LOSS[0] * inflation + _ALLOWED_LOSS[1] * self.observed.sum()
        allowed = 1e-5 * self.observed.sum() if self.sample.shares else allowed
        times, thetas, loss = history.smoothed(*means, self.observed, allowed, self.sample.n)
        sizes = tuple(float(f"{size:.5g}") for size in thetas[1:] / thetas[0])
        skyline = Skyline(tuple(float(f"{time:.12g}") for time in times), sizes)
        words = (
            "The size history was left free, with no prior, and the likelihood is that of the best "
            "one. Many fit about as well; the fitted model holds a smooth one, which is "
            f"{loss:.2g} log units lower."
        )
        fitted = attrs.evolve(model, demography=skyline).replace(theta=float(thetas[0]))
        return fitted, Notice("free-history", words)

    @property
    def notes(self) -> Iterator[Notice]:
        """What every result for this spectrum must say."""
        yield from self.sample.notes
        yield from self.linkage.notes()
