"""Likelihood inference under Kingman, Λ- and Ξ-coalescents.

Components without a class here are named by spec strings: ``coalframe plugins`` lists them.
"""

from coalframe._version import __version__
from coalframe.coalescents.base import Coalescent, LambdaCoalescent
from coalframe.coalescents.combined import Folded, Mixture, Xi, XiBeta, XiDirac
from coalframe.coalescents.density import Density
from coalframe.coalescents.measures import Beta, Dirac, EldonWakeley, Kingman
from coalframe.component import parameter
from coalframe.csds.base import CSD
from coalframe.errors import CoalframeError
from coalframe.estimators.base import Estimate, Estimator
from coalframe.inference.comparing import compare
from coalframe.inference.comparison_result import Comparison
from coalframe.inference.fit_result import Fit
from coalframe.inference.fitting import fit
from coalframe.inference.likelihood import conditional, likelihood
from coalframe.inference.loading import load
from coalframe.inference.surface_result import Surface
from coalframe.inference.surfaces import surface
from coalframe.io import read, write
from coalframe.model import Model
from coalframe.mutation.base import MutationModel
from coalframe.mutation.finite import Flip, Matrix
from coalframe.mutation.infinite import InfiniteSites
from coalframe.mutation.nucleotide import GTR, HKY, JC69
from coalframe.plots import plot
from coalframe.proposals.base import Proposal
from coalframe.registry import hookimpl, register
from coalframe.resamplers import Resampler
from coalframe.sample import Sample
from coalframe.simulation import simulate
from coalframe.summary import describe

__all__ = [
    "CSD",
    "GTR",
    "HKY",
    "JC69",
    "Beta",
    "Coalescent",
    "CoalframeError",
    "Comparison",
    "Density",
    "Dirac",
    "EldonWakeley",
    "Estimate",
    "Estimator",
    "Fit",
    "Flip",
    "Folded",
    "InfiniteSites",
    "Kingman",
    "LambdaCoalescent",
    "Matrix",
    "Mixture",
    "Model",
    "MutationModel",
    "Proposal",
    "Resampler",
    "Sample",
    "Surface",
    "Xi",
    "XiBeta",
    "XiDirac",
    "__version__",
    "compare",
    "conditional",
    "describe",
    "fit",
    "hookimpl",
    "likelihood",
    "load",
    "parameter",
    "plot",
    "read",
    "register",
    "simulate",
    "surface",
    "write",
]
