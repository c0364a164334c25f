"""The ``proposal`` and ``csd`` options that the samplers share."""

from __future__ import annotations

from typing import Any

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.csds.base import CSD
from coalframe.histories.problem import Problem
from coalframe.proposals.base import Proposal, Steering
from coalframe.proposals.standard import Conditional, Factorised


def with_csd(proposal: Any, csd: CSD | None) -> Proposal:
    """The proposal, steered by this CSD."""
    if csd is None:
        return proposal
    if not (attrs.has(type(proposal)) and "csd" in attrs.fields_dict(type(proposal))):
        raise CoalframeError(f"the proposal {proposal} takes no CSD, but csd={csd} was given")
    return attrs.evolve(proposal, csd=csd)


def choose_proposal(
    proposal: Proposal | None, csd: CSD | None, problem: Problem
) -> tuple[Proposal, Steering | None]:
    """The proposal and its arrays. By default it is the paper's, factorised if that compiles."""
    chosen = with_csd(proposal or Factorised(), csd)
    steering = chosen.steering(problem)
    if proposal is None and steering is None:
        return with_csd(Conditional(), csd), None
    return chosen, steering
