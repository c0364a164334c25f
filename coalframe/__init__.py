"""Likelihood inference under Kingman, Λ- and Ξ-coalescents.

Components without a class here are named by spec strings: ``coalframe plugins`` lists them.
"""

from coalframe import builtin
from coalframe.coalescents.base import Coalescent, LambdaCoalescent
from coalframe.coalescents.combined import Folded, Mixture, Xi, XiBeta, XiDirac
from coalframe.coalescents.density import Density
from coalframe.coalescents.measures import Beta, Dirac, EldonWakeley, Kingman
from coalframe.core.components.component import parameter
from coalframe.core.components.registry import BUILT_IN, hookimpl, register
from coalframe.core.errors import CoalframeError
from coalframe.core.version import __version__
from coalframe.csds.base import CSD
from coalframe.data.formats.base import Format
from coalframe.data.reader import read, read_all
from coalframe.data.sample import Sample
from coalframe.data.spectra.reader import read_spectrum
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.data.summary import describe
from coalframe.data.writer import write
from coalframe.demography.base import Demography
from coalframe.estimators.base import Estimate, Estimator
from coalframe.inference.compare.comparing import compare
from coalframe.inference.compare.result import Comparison
from coalframe.inference.fit.fitting import fit
from coalframe.inference.fit.result import Fit
from coalframe.inference.likelihood import conditional, likelihood
from coalframe.inference.loading import load
from coalframe.inference.posterior.ancestry.summary import SummaryTree
from coalframe.inference.posterior.checks.base import Check
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.inference.posterior.history import SizeHistory
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.posterior.sampling import posterior
from coalframe.inference.surface.result import Surface
from coalframe.inference.surface.surfaces import surface
from coalframe.model.model import Model
from coalframe.model.simulation import simulate
from coalframe.model.spectra.expected import expected_spectrum
from coalframe.mutation.base import MutationModel
from coalframe.mutation.finite import Flip, Matrix
from coalframe.mutation.gamma import GammaRates
from coalframe.mutation.infinite import InfiniteSites
from coalframe.mutation.nucleotide import GTR, HKY, JC69
from coalframe.plots import plot
from coalframe.proposals.base import Proposal
from coalframe.report.reporting import report
from coalframe.report.result import Report
from coalframe.resamplers.base import Resampler

BUILT_IN.append(builtin)

__all__ = [
    "CSD",
    "GTR",
    "HKY",
    "JC69",
    "Beta",
    "Check",
    "Coalescent",
    "CoalframeError",
    "Comparison",
    "Demography",
    "Density",
    "Dirac",
    "EldonWakeley",
    "Estimate",
    "Estimator",
    "Fit",
    "Flip",
    "Folded",
    "Format",
    "GammaRates",
    "InfiniteSites",
    "Kingman",
    "LambdaCoalescent",
    "Matrix",
    "Mixture",
    "Model",
    "MutationModel",
    "Posterior",
    "Predictive",
    "Proposal",
    "Report",
    "Resampler",
    "Sample",
    "SizeHistory",
    "Spectrum",
    "SummaryTree",
    "Surface",
    "Xi",
    "XiBeta",
    "XiDirac",
    "__version__",
    "compare",
    "conditional",
    "describe",
    "expected_spectrum",
    "fit",
    "hookimpl",
    "likelihood",
    "load",
    "parameter",
    "plot",
    "posterior",
    "read",
    "read_all",
    "read_spectrum",
    "register",
    "report",
    "simulate",
    "surface",
    "write",
]
