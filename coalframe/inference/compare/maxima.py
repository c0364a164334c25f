"""The maxima of several likelihoods, on one scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.estimators.base import Estimate
from coalframe.inference import composite
from coalframe.inference.fit.search import Objective
from coalframe.inference.ratios.relative import IMPOSSIBLE, relative
from coalframe.inference.running.runner import Runner
from coalframe.model.model import Model


class Maximum(NamedTuple):
    """``height`` is the log-likelihood at ``values``, up to a constant that its rivals share."""

    objective: Objective
    values: Mapping[str, float]
    height: Estimate

    @property
    def model(self) -> Model:
        return self.objective.model.replace(**self.values)

    def repeats(self, other: Maximum) -> bool:
        """Whether both are one model, as Beta at α = 2 is Kingman."""
        pair = self, other
        own, others = (composite.rate_signature(m.model.coalescent) for m in pair)
        if own != others:
            return False
        families = {composite.spec_without_values(m.model, "demography", m.values) for m in pair}
        return len(families) == 1 or all(m.model.demography.pieces().constant for m in pair)


def by_ratios(
    objectives: Sequence[Objective],
    summits: Sequence[tuple[Mapping[str, float], bool]],
    runner: Runner,
) -> list[Maximum]:
    """Heights from a chain, for each objective's values and whether those are reliable."""
    maxima = [
        Maximum(objective, values, Estimate(0.0, 0.0, reliable=reliable))
        for objective, (values, reliable) in zip(objectives, summits, strict=True)
    ]
    firsts = [next(i for i, m in enumerate(maxima) if own.repeats(m)) for own in maxima]
    distinct = sorted(set(firsts))
    if len(distinct) == 1:
        return maxima
    models, first = [maxima[i].model for i in distinct], objectives[0]
    block = {"ratios": (models, range(len(models)))}
    (found,) = relative(first.samples[0], block, first.estimator, runner)
    for i, own in enumerate(maxima):
        if (height := found[distinct.index(firsts[i])]) is None:
            raise CoalframeError(f"{own.objective.name}: {IMPOSSIBLE}")
        reliable = height.reliable and own.height.reliable
        maxima[i] = own._replace(height=attrs.evolve(height, reliable=reliable))
    return maxima
