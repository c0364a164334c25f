"""Contracts that every component must keep, and Hypothesis strategies for further tests.

A plugin's tests adopt the suite of its interface::

    class TestMine(CoalescentContract):
        component = Mine

`check` runs the same without pytest. Both need the extra ``coalframe[testing]``.
"""

from coalframe.core.errors import CoalframeError

try:
    import hypothesis  # noqa: F401
except ImportError:
    raise CoalframeError(
        "the contracts need Hypothesis, from the extra 'testing': pip install 'coalframe[testing]'"
    ) from None

from coalframe.testing.coalescents import CoalescentContract
from coalframe.testing.csds import CSDContract
from coalframe.testing.data.checks import CheckContract
from coalframe.testing.data.formats import FormatContract
from coalframe.testing.demographies import DemographyContract
from coalframe.testing.estimators import EstimatorContract, RatioEstimatorContract
from coalframe.testing.laws import Outcome
from coalframe.testing.mutation import MutationContract
from coalframe.testing.proposals import ProposalContract
from coalframe.testing.resamplers import ResamplerContract
from coalframe.testing.strategies import measures, mutation_models, samples
from coalframe.testing.suites import check

__all__ = [
    "CSDContract",
    "CheckContract",
    "CoalescentContract",
    "DemographyContract",
    "EstimatorContract",
    "FormatContract",
    "MutationContract",
    "Outcome",
    "ProposalContract",
    "RatioEstimatorContract",
    "ResamplerContract",
    "check",
    "measures",
    "mutation_models",
    "samples",
]
