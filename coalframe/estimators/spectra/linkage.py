"""How much linked sites overstate their evidence, by resampling blocks of the genome.

A log-likelihood ratio is a sum over the blocks, so its variance over all their resamples has a
closed form. That, over its variance for independent sites, is its *inflation*. Twice the ratio over
its inflation is read as a chi-square, or as an F for few blocks.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from coalframe.core.arrays import Floats, Ints
from coalframe.core.notices import Notice
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.estimators.spectra.poisson import log_ratio

_FEWEST, _FEW = 3, 10  # blocks, or their worth in equal ones: for any interval, and a steady one
_MANY = 1e9  # degrees of freedom, which stand for a known variance
_GROUP_SITES = 20  # that a group of classes must expect
_MISFIT = 0.01  # both the p-value and the share of misplaced sites at which a fit is poor
_GROSS_MISFIT = 0.05  # the share that counts when there are no blocks to test it by


class Residuals(NamedTuple):
    """The data beside a model, in groups of classes that begin at the ``firsts``.

    The ``errors`` are standard errors of the ``observed`` counts. Unless the model was ``tested``,
    they and the ``p_value`` take the sites as independent.
    """

    firsts: Ints
    observed: Floats
    expected: Floats
    errors: Floats
    p_value: float
    tested: bool

    @property
    def misplaced(self) -> float:
        """The share of the sites that would have to change their group."""
        return float(np.abs(self.observed - self.expected).sum() / self.observed.sum() / 2)

    @property
    def poor(self) -> bool:
        """Whether the misfit is both beyond chance and large enough to matter."""
        large = self.misplaced > (_MISFIT if self.tested else _GROSS_MISFIT)
        return large and self.p_value < _MISFIT


class Linkage:
    """The sampling error of a spectrum. Unless it is ``known``, the sites count as independent."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, self._observed = spectrum, spectrum.counts[spectrum.used]
        self._blocks: Floats | None = None
        self.freedom = _MANY
        if spectrum.blocks is not None and not spectrum.independent:
            blocks = spectrum.blocks[:, spectrum.used]
            self._shares = blocks.sum(axis=1) / blocks.sum()
            if (worth := 1 / np.sum(self._shares**2)) > _FEWEST - 0.5:
                self._blocks, self.freedom = blocks, float(worth - 1)
        self.known = spectrum.independent or self._blocks is not None

    def variance(self, scores: Floats) -> Floats:
        """That of the sum of each column of scores, by class, over all the sites.

        It is never taken as less than for independent sites.
        """
        independent = self._observed @ scores**2
        if self._blocks is None:
            return independent
        sums = self._blocks @ scores
        resampled = (1 / (1 - self._shares)) @ (sums - sums.mean(axis=0)) ** 2
        return np.maximum(resampled, independent)

    def inflation(self, scores: Floats) -> float:
        """The variance of a sum of scores, over that for independent sites."""
        independent = self._observed @ scores**2
        return float(self.variance(scores) / independent) if independent > 0 else 1.0

    def typical_inflation(self) -> float:
        """That of the balance between rare and common alleles, which most models differ in."""
        scores = np.log(np.flatnonzero(self._spectrum.used) + 1)
        return self.inflation(scores - np.average(scores, weights=self._observed))

    def statistic(self, means: Floats, other: Floats) -> float:
        """Twice the log ratio of these means to the others, over its inflation."""
        return 2 * log_ratio(self._observed, means, other) / self.inflation(np.log(means / other))

    def threshold(self, drop: float) -> float:
        """The `statistic` that is as rare as a fall of ``drop`` is with a known variance."""
        return float(special.stdtrit(self.freedom, special.ndtr(math.sqrt(2 * drop))) ** 2)

    def p_value(self, statistic: float, parameters: int) -> float:
        """For an alternative with so many more parameters. It errs on the large side."""
        return float(special.fdtrc(parameters, self.freedom, max(statistic, 0) / parameters))

    def noise(self, means: Floats, rng: np.random.Generator) -> Floats:
        """The error of one resample: the counts of blocks drawn at random, less the data's."""
        if self._blocks is None:
            return rng.poisson(means) - means
        count = len(self._blocks)
        drawn = np.bincount(rng.integers(count, size=count), minlength=count)
        return (drawn - 1) @ self._blocks * math.sqrt(count / (count - 1))

    def residuals(self, means: Floats) -> Residuals:
        """Group the classes, finely at both ends, and test the worst group by Bonferroni's rule."""
        classes, folded = len(means), self._spectrum.folded
        widening = np.unique(np.round(1.6 ** np.arange(30)).astype(int)) - 1
        low = widening[widening < classes * (0.8 if folded else 0.6)]
        high = classes - np.array([1, 3, 9, 27, 81, 243])
        sites = means * self._observed.sum() / means.sum()
        least, firsts = _GROUP_SITES * (not self._spectrum.shares), [0]
        for first in [*low[1:], *([] if folded else high[high > low[-1]][::-1])]:
            if min(sites[firsts[-1] : first].sum(), sites[first:].sum()) >= least:
                firsts.append(first)
        group = np.searchsorted(firsts, np.arange(classes), side="right") - 1
        members = group[:, None] == np.arange(len(firsts))
        observed, expected = self._observed @ members, sites @ members
        # Taking each group's share of all the sites leaves out the sizes of the blocks.
        variances = self.variance(members - observed / observed.sum())
        errors = np.sqrt(np.maximum(variances, expected * (1 - expected / expected.sum())))
        worst = np.max(np.abs(observed - expected) / np.maximum(errors, 1e-9 * observed.sum()))
        p_value = min(2 * len(firsts) * special.stdtr(self.freedom, -worst), 1.0)
        p_value = 0.0 if self._spectrum.shares else float(p_value)
        return Residuals(np.array(firsts), observed, expected, errors, p_value, self.known)

    def notes(self) -> Iterator[Notice]:
        if self._spectrum.shares:
            yield Notice(
                "shares-only",
                "The spectrum holds shares and no counts, so it gives estimates only: no interval "
                "and no test. theta and the log-likelihood have no scale.",
            )
        elif not self.known:
            lack = "no blocks" if self._spectrum.blocks is None else "too few blocks"
            yield Notice(
                "no-blocks",
                f"Sites are linked, and the spectrum has {lack} to show how much, so there is no "
                "interval and no test. The log-likelihood is a composite, whose differences "
                "overstate the evidence.",
                "Read a VCF or a spectrum for each contig; or if every site has its own "
                "genealogy, say so with independent=True (--independent).",
            )
        elif self._blocks is not None:
            yield Notice(
                "composite",
                "Sites are linked, so the log-likelihood is a composite, whose differences "
                f"overstate the evidence about {self.typical_inflation():,.1f} times. Intervals "
                f"and tests allow for that, by resampling {len(self._blocks):,} blocks.",
            )
            if self.freedom + 1 < _FEW - 0.5:
                yield Notice(
                    "few-blocks",
                    f"The blocks are worth only {self.freedom + 1:.0f} of equal size, so intervals "
                    "and tests are rough.",
                )
