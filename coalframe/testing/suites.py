"""Runs the right suite on a component, without pytest."""

from __future__ import annotations

import inspect
from collections.abc import Sequence

from coalframe.core.components.component import Component
from coalframe.core.errors import CoalframeError
from coalframe.inference.interface import RatioEstimator
from coalframe.testing.coalescents import CoalescentContract
from coalframe.testing.contract import Contract
from coalframe.testing.csds import CSDContract
from coalframe.testing.data.checks import CheckContract
from coalframe.testing.data.formats import FormatContract
from coalframe.testing.demographies import DemographyContract
from coalframe.testing.estimators import EstimatorContract, RatioEstimatorContract
from coalframe.testing.laws import Outcome
from coalframe.testing.mutation import MutationContract
from coalframe.testing.proposals import ProposalContract
from coalframe.testing.resamplers import ResamplerContract

SUITES: dict[str, type[Contract]] = {
    "coalescent": CoalescentContract,
    "mutation": MutationContract,
    "demography": DemographyContract,
    "csd": CSDContract,
    "proposal": ProposalContract,
    "resampler": ResamplerContract,
    "estimator": EstimatorContract,
    "format": FormatContract,
    "check": CheckContract,
}


def check(component: type[Component], examples: Sequence[Component] = ()) -> list[Outcome]:
    """The outcome of each contract for a component class, which need not be registered.

    ``examples`` are instances to try, in place of those that the class offers.
    """
    if not (inspect.isclass(component) and getattr(component, "kind", None) in SUITES):
        raise CoalframeError(f"check takes a subclass of one of the interfaces: {component!r}")
    by_ratios = issubclass(component, RatioEstimator)
    suite = RatioEstimatorContract() if by_ratios else SUITES[component.kind]()
    suite.component, suite.examples = component, examples
    return [law.run(suite) for law in suite.laws()]
