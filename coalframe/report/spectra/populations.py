"""How far α would move from one population to the next, however long its genome.

If multiple mergers come from very large families, every locus has the same ones. Resampling blocks
cannot show that error, so it is simulated: each population has many unlinked loci and its own
events.
"""

from __future__ import annotations

import numpy as np

from coalframe.core.algebra import one_thread
from coalframe.core.notices import Notice
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.estimators.spectra.problem import SpectrumProblem
from coalframe.inference.fit.result import Fit
from coalframe.inference.maximum.spectra.scoring import Landscape
from coalframe.inference.space import Space
from coalframe.model.spectra.expected import misoriented
from coalframe.model.unlinked import branch_spectra

_POPULATIONS, _LOCI, _MOST_COPIES = 40, 60, 40
_CLOSE = 1e-5  # in log units a site, to which each population is fitted


@one_thread()
def alpha_spread(fit: Fit, spectrum: Spectrum) -> float:
    """The standard deviation of the estimate of α, over populations drawn from the fitted model.

    The two halves of a population's loci are fitted apart. Their covariance is what they share.
    """
    model, n = fit.model, min(spectrum.n, _MOST_COPIES)
    history = model.scaled_demography(dated=False)
    lengths = branch_spectra(model.coalescent, history, n, _LOCI, _POPULATIONS, seed=1)
    halves = lengths.reshape(2 * _POPULATIONS, _LOCI // 2, n).mean(axis=1)[:, 1:]
    space, estimates = Space(fit.searched), []
    for counts in misoriented(halves, model) * model.mutation.loci(1).theta:
        problem = SpectrumProblem(Spectrum(counts, spectrum.folded, n=n), model)
        landscape = Landscape(problem, space)
        top = landscape.climb(landscape.at(space.point(fit.parameters)), (), _CLOSE * counts.sum())
        estimates.append(landscape.values(top.point)["alpha"])
    return float(np.sqrt(max(np.cov(estimates[::2], estimates[1::2])[0, 1], 0)))


def with_spread(caution: Notice, fit: Fit, spectrum: Spectrum) -> Notice:
    """The warning about shared events gets its size, if the model has an α."""
    if caution.code != "shared-events" or "alpha" not in fit.parameters:
        return caution
    size = (
        f"In {_POPULATIONS} populations simulated at these estimates, that alone moved the "
        f"estimate of α with a standard deviation of about {alpha_spread(fit, spectrum):.2f}."
    )
    return Notice(caution.code, f"{caution} {size}")
