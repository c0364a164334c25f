"""`RatioEstimator`: what the verbs ask of an estimator that knows only ratios of likelihoods."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.core.run import Progress, Run
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate, Estimator, check_able, check_usable
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.maximum.search import Objective, Search
from coalframe.inference.maximum.summit import Summit, search_summit
from coalframe.inference.running.runner import Runner
from coalframe.model.joint import members
from coalframe.model.model import Model

IMPOSSIBLE = "the estimator found nothing that gives the sample under this model"


class RatioEstimator(Estimator):
    """An estimator of how much likelier one model makes a sample than another does.

    It need only implement `ratios`, from which `fit`, `surface` and `compare` take all that they
    need. If it implements `estimate` too, one run of that gives them the log-likelihood itself.
    """

    gives_ratios: ClassVar[bool] = True
    surface_method: ClassVar[str] = "ratios"  # what a `Surface` records as its method

    @abstractmethod
    def ratios(
        self, sample: Sample, models: Sequence[Model], run: Run
    ) -> Sequence[Estimate | None]:
        """Estimate the log-likelihood of each model, up to one constant that they all share.

        Parameters
        ----------
        sample
            The data.
        models
            The models, which may differ in their parameters and in their components. The first
            is a good one to start from.
        run
            The source of all randomness, and of threads.

        Returns
        -------
        A list with an `Estimate` for each model, in natural logs, or None if the model cannot give
        the sample. The standard error of a difference is taken as the root of the sum of the two
        squared errors, so a model that the others are measured against gets 0 ± 0.
        """

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        raise CoalframeError(
            f"the estimator {self} gives only ratios of likelihoods; use fit, surface or compare"
        )

    def find_summit(self, objective: Objective, runner: Runner, drop: float) -> Summit:
        """Search as for any other estimator, with each value a ratio to one reference model.

        Every ratio has a run of its own, since the search takes their errors as independent.
        Ratios are best between similar models, so a pilot search moves the reference to the peak.
        """
        reference = objective.model.replace(**objective.space.values(objective.starts()[-1]))
        if objective.space.axes:
            pilot = _against(reference, objective, f"{objective.name}, pilot")
            peak = Search(pilot, runner, drop=0).run().summit
            reference = reference.replace(**objective.space.values(peak))
        summit = search_summit(_against(reference, objective, objective.name), runner, drop)
        points = [point.raised(-summit.height.log_likelihood) for point in summit.points]
        height = attrs.evolve(summit.height, log_likelihood=0, standard_error=0)
        return Summit(objective, summit.reading, points, height, relative=True)


def ask_ratios(
    estimator: RatioEstimator, sample: Sample, models: Sequence[Model], run: Run
) -> Sequence[Estimate | None]:
    """Call `ratios`, if the estimator can take these models, and check its answer."""
    able = estimator.averages_rates and estimator.handles_time and estimator.handles_missing
    if not (able and estimator.handles_errors):
        for model in models:
            check_able(estimator, Problem(sample, model))
    estimates = estimator.ratios(sample, models, run)
    check_ratios(estimates, estimator, models)
    return estimates


def check_ratios(estimates: Any, estimator: RatioEstimator, models: Sequence[Model]) -> None:
    """Refuse an answer unless it has a finite `Estimate`, or None, for each model."""
    if not isinstance(estimates, list | tuple) or len(estimates) != len(models):
        raise CoalframeError(f"the estimator {estimator} must return a list, an item a model")
    for model, estimate in zip(models, estimates, strict=True):
        if estimate is not None:
            check_usable(estimate, estimator, model)


def _against(reference: Model, objective: Objective, name: str) -> Objective:
    references = dict(zip((s.digest for s in objective.samples), members(reference), strict=True))
    return attrs.evolve(objective, name=name, evaluation=functools.partial(_Ratio, references))


@attrs.frozen
class _Ratio:
    """The task of one model's log-likelihood, less that of its sample's reference."""

    references: Mapping[str, Model]  # by the samples' digests
    sample: Sample
    model: Model
    estimator: RatioEstimator

    def __call__(self, seed: int, workers: int, progress: Progress | None) -> dict[str, Any]:
        reference = self.references[self.sample.digest]
        models, run = [reference, self.model], Run(seed, workers, progress)
        try:
            base, estimate = ask_ratios(self.estimator, self.sample, models, run)
        except CoalframeError as error:
            return {"error": str(error)}
        if base is None or estimate is None:
            return {"error": f"{self.model if base else reference}: {IMPOSSIBLE}"}
        return composite.packed(composite.shifted(estimate, base, -1))
