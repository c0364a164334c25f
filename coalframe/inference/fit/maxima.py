"""The maxima of several likelihoods, on one scale."""

from __future__ import annotations

from collections.abc import Sequence

from coalframe.core.errors import CoalframeError
from coalframe.estimators.spectra.estimator import Poisson
from coalframe.inference import composite
from coalframe.inference.interface import IMPOSSIBLE, RatioEstimator
from coalframe.inference.maximum.search import Objective
from coalframe.inference.maximum.spectra.summit import spectrum_summit
from coalframe.inference.maximum.summit import Summit, search_summit
from coalframe.inference.relative import relative
from coalframe.inference.running.runner import Runner
from coalframe.model.joint import members


def find_summit(objective: Objective, runner: Runner, drop: float) -> Summit:
    """The maximum, with intervals that end ``drop`` log units below it; with 0, a rough one."""
    if isinstance(objective.estimator, RatioEstimator):
        return objective.estimator.find_summit(objective, runner, drop)
    if isinstance(objective.estimator, Poisson):
        return spectrum_summit(objective, drop)
    return search_summit(objective, runner, drop)


def same_model(*pair: Summit) -> bool:
    """Whether two maxima are at one model, as Beta at α = 2 is Kingman."""
    rates = ([composite.rate_signature(m.coalescent) for m in members(s.model)] for s in pair)
    if next(rates) != next(rates):
        return False
    demographies = {
        composite.spec_without_values(s.objective.model, "demography", s.reading.values)
        for s in pair
    }
    return len(demographies) == 1 or all(
        not summit.objective.space.integrated and model.demography.pieces().constant
        for summit in pair
        for model in members(summit.model)
    )


def on_one_scale(summits: Sequence[Summit], runner: Runner) -> list[Summit]:
    """The summits with heights that can be compared, which takes ratios if they are relative."""
    twins = [next(i for i, other in enumerate(summits) if same_model(s, other)) for s in summits]
    distinct = sorted(set(twins))
    if len(distinct) < 2 or not summits[0].relative:
        return list(summits)
    objective, models = summits[0].objective, [summits[i].model for i in distinct]
    key = "ratios" if len(distinct) == len(summits) else f"ratios among {distinct}"
    (heights,) = relative(objective.samples, {key: models}, objective.estimator, runner)
    if len(heights) != len(models):  # an earlier release stopped its fits elsewhere
        raise CoalframeError(
            "the checkpoint holds ratios of other models; delete it to start again"
        )
    scaled = []
    for summit, twin in zip(summits, twins, strict=True):
        if (height := heights[distinct.index(twin)]) is None:
            raise CoalframeError(f"{summit.objective.name}: {IMPOSSIBLE}")
        scaled.append(summit._replace(height=composite.shifted(summit.height, height)))
    return scaled
