"""The built-in components, as a plugin like any other."""

from __future__ import annotations

from coalframe.coalescents.combined import Folded, Mixture, Xi, XiBeta, XiDirac
from coalframe.coalescents.density import Density
from coalframe.coalescents.measures import Beta, Dirac, EldonWakeley, Kingman
from coalframe.core.components.component import Component
from coalframe.core.components.registry import hookimpl
from coalframe.csds.reference import Recursive, TrueCSD
from coalframe.csds.trunks import K2, Calibrated, K, StephensDonnelly
from coalframe.data.formats.standard import FORMATS
from coalframe.demography.epochs import Epochs, Skyline
from coalframe.demography.standard import Constant, Exponential, TwoEpoch
from coalframe.estimators.exact.estimator import Exact
from coalframe.estimators.flow.estimator import Flow
from coalframe.estimators.importance.estimator import ImportanceSampling
from coalframe.estimators.pac.estimator import PAC
from coalframe.estimators.smc.estimator import SMC
from coalframe.inference.chain.estimator import MarkovChain
from coalframe.inference.posterior.checks.standard import CHECKS
from coalframe.mutation.finite import Flip, Matrix
from coalframe.mutation.gamma import GammaRates, GTRGamma, HKYGamma, JC69Gamma
from coalframe.mutation.infinite import InfiniteSites
from coalframe.mutation.nucleotide import GTR, HKY, JC69
from coalframe.mutation.snps import SNPs
from coalframe.proposals.standard import Conditional, Factorised, GriffithsTavare
from coalframe.resamplers import schemes


@hookimpl
def coalframe_components() -> list[type[Component]]:
    return [
        *(Kingman, Beta, Dirac, EldonWakeley, Density, Mixture, Xi, XiBeta, XiDirac, Folded),
        *(Flip, Matrix, JC69, HKY, GTR, InfiniteSites, SNPs),
        *(GammaRates, JC69Gamma, HKYGamma, GTRGamma),
        *(Constant, Exponential, TwoEpoch, Epochs, Skyline),
        *(StephensDonnelly, K, K2, Calibrated, TrueCSD, Recursive),
        *(GriffithsTavare, Conditional, Factorised),
        *(schemes.NoResampling, schemes.Systematic, schemes.Stratified),
        *(schemes.Residual, schemes.Multinomial),
        *(Exact, ImportanceSampling, PAC, Flow, SMC, MarkovChain),
        *FORMATS,
        *CHECKS,
    ]
