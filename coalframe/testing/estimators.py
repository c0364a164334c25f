"""The contracts of an `Estimator`, and of a `RatioEstimator`."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np
from scipy.stats import chi2

from coalframe.coalescents.measures import Beta
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Run
from coalframe.estimators.base import Estimate, Estimator, check_able
from coalframe.estimators.exact.integration import solve_in_time
from coalframe.histories.problem import Problem
from coalframe.inference.composite import shifted
from coalframe.inference.interface import RatioEstimator, check_ratios
from coalframe.inference.space import theta_name
from coalframe.model.model import Model
from coalframe.testing.contract import TOLERANCE, Contract
from coalframe.testing.laws import Broken, Inapplicable, accepts, law, require
from coalframe.testing.problems import FEW_PROBLEMS, PROBLEMS
from coalframe.testing.reference import probabilities
from coalframe.testing.strategies import Case

_ERRORS = 6  # standard errors that a mean may be off by
_SEEDS = 6
_SPREAD_SEEDS = 16
_STEP = 0.6  # the share of a parameter's distance from its lower end that a rival model keeps
_LEEWAY = 1.3  # by which a standard error, being an estimate itself, may be too small


class EstimatorContract(Contract):
    """An estimate is right within its standard error, or says that it is not."""

    @functools.cached_property
    def _runs(self) -> defaultdict[tuple[Case, int], list[tuple[Estimator, Estimate]]]:
        return defaultdict(list)

    def _seeded(self, estimator: Estimator, case: Case, seed: int = 0) -> Estimate:
        """A run that the laws share. That a seed gives one result is a law of its own."""
        runs = self._runs[case, seed]
        for other, estimate in runs:  # an estimator that cannot be hashed fails elsewhere
            if other == estimator:
                return estimate
        runs.append((estimator, self._estimate(estimator, case, seed)))
        return runs[-1][1]

    def _estimate(self, estimator: Estimator, case: Case, seed: int, workers: int = 1) -> Estimate:
        problem = case.problem()
        check_able(estimator, problem)
        estimate = estimator.estimate(problem, Run(seed, workers))
        require(isinstance(estimate, Estimate), f"it returned {estimate!r}, not an Estimate")
        value, error = _figures(estimate)
        require(math.isfinite(value) and 0 <= error < math.inf, f"it gave {value} ± {error}")
        return estimate

    @law(
        "a result is finite, and warns if it is unreliable or approximate",
        PROBLEMS,
        draws=0,
        ask=_seeded,
    )
    def test_result(self, estimator: Estimator, case: Case) -> None:
        estimate = self._seeded(estimator, case)
        flagged = estimate.approximate or not estimate.reliable
        require(estimate.warnings or not flagged, "it is flagged, but no warning says why")

    @law(
        "one seed gives one result, whatever the number of workers",
        FEW_PROBLEMS,
        draws=0,
        ask=_seeded,
    )
    def test_determinism(self, estimator: Estimator, case: Case) -> None:
        first = self._seeded(estimator, case)
        for workers in (1, 3):
            again = self._estimate(estimator, case, 0, workers)
            require(
                _figures(again) == _figures(first),
                f"seed 0 gave {_figures(first)}, and then {_figures(again)} on {workers} workers",
            )

    @law(
        "the likelihood is the exact one, within 6 standard errors", PROBLEMS, draws=5, ask=_seeded
    )
    def test_agreement(self, estimator: Estimator, case: Case) -> None:
        estimates = [self._seeded(estimator, case, seed) for seed in range(_SEEDS)]
        _require_agreement(estimates, lambda: _exact(case), functools.partial(_hint, case))

    @law("the standard error covers the spread between seeds", FEW_PROBLEMS, draws=0, ask=_seeded)
    def test_standard_error(self, estimator: Estimator, case: Case) -> None:
        estimates = [self._seeded(estimator, case, seed) for seed in range(_SPREAD_SEEDS)]
        _require_coverage(estimates, lambda: _exact(case))


class RatioEstimatorContract(EstimatorContract):
    """Ratios are right within their standard errors, and so is `estimate` if there is one."""

    def _estimate(self, estimator: Estimator, case: Case, seed: int, workers: int = 1) -> Estimate:
        if type(estimator).estimate is RatioEstimator.estimate:
            raise Inapplicable("it gives only ratios")
        return super()._estimate(estimator, case, seed, workers)

    @functools.cached_property
    def _ratios(self) -> Callable[..., list[Estimate]]:
        """Runs that the laws share."""
        return functools.cache(_ratios)

    def _rivals(self, estimator: RatioEstimator, case: Case) -> tuple[Model, ...]:
        """Models that differ from the case's in one way each; in θ alone, if it declines those."""
        rivals = (
            *_moved(case.model, case.model.parameters),
            attrs.evolve(case.model, coalescent=Beta(1.7)),
        )
        if not accepts(self._ratios, estimator, case, rivals, 0):
            rivals = _moved(case.model, [theta_name(case.model)])
            self._ratios(estimator, case, rivals, 0)
        return rivals

    def _by_rival(
        self, estimator: RatioEstimator, case: Case, seeds: int
    ) -> dict[Model, list[Estimate]]:
        rivals = self._rivals(estimator, case)
        runs = [self._ratios(estimator, case, rivals, seed) for seed in range(seeds)]
        return {rival: [run[i] for run in runs] for i, rival in enumerate(rivals)}

    @law("one seed gives one set of ratios, whatever the workers", FEW_PROBLEMS, 0, _rivals)
    def test_ratio_determinism(self, estimator: RatioEstimator, case: Case) -> None:
        rivals = self._rivals(estimator, case)
        for workers in (1, 3):
            same = _ratios(estimator, case, rivals, 0, workers) == self._ratios(
                estimator, case, rivals, 0
            )
            require(same, f"seed 0 gave other ratios when it ran again on {workers} workers")

    @law("each ratio is the exact one, within 6 standard errors", PROBLEMS, 5, _rivals)
    def test_ratio_agreement(self, estimator: RatioEstimator, case: Case) -> None:
        for rival, estimates in self._by_rival(estimator, case, _SEEDS).items():
            which = f", for the log of the ratio of {rival} to the example's model"
            _require_agreement(
                estimates, functools.partial(_exact_ratio, case, rival), lambda *_, text=which: text
            )

    @law("a ratio's standard error covers the spread between seeds", FEW_PROBLEMS, 0, _rivals)
    def test_ratio_standard_error(self, estimator: RatioEstimator, case: Case) -> None:
        for rival, estimates in self._by_rival(estimator, case, _SPREAD_SEEDS).items():
            _require_coverage(estimates, functools.partial(_exact_ratio, case, rival))


def _moved(model: Model, names: Iterable[str]) -> tuple[Model, ...]:
    """For each of these parameters, the model with a lower value of it."""
    moved = []
    for name in names:
        value, low = model.parameters[name], model.ranges[name].search[0]
        moved.append(model.replace(**{name: low + _STEP * (value - low)}))
    return tuple(moved)


def _exact_ratio(case: Case, rival: Model) -> float:
    return _exact(case._replace(model=rival)) - _exact(case)


def _ratios(
    estimator: RatioEstimator, case: Case, rivals: Sequence[Model], seed: int, workers: int = 1
) -> list[Estimate]:
    """The log ratio of each rival to the case's model."""
    models = [case.model, *rivals]
    for model in models:
        check_able(estimator, Problem(case.sample, model))
    estimates = estimator.ratios(case.sample, models, Run(seed, workers))
    try:
        check_ratios(estimates, estimator, models)
    except CoalframeError as error:
        raise Broken(str(error)) from None
    possible = [estimate for estimate in estimates if estimate is not None]
    require(len(possible) == len(estimates), "it gave None for a model that can give the sample")
    return [shifted(estimate, possible[0], -1) for estimate in possible[1:]]


def _require_agreement(
    estimates: list[Estimate], truth: Callable[[], float], hint: Callable[[float, float], str]
) -> None:
    """The mean of independent estimates is the true value. ``hint`` explains a miss."""
    if any(estimate.approximate for estimate in estimates):
        raise Inapplicable("it declares itself approximate, so its accuracy is NOT checked")
    exact, count = truth(), len(estimates)
    pooled = np.logaddexp.reduce([e.log_likelihood for e in estimates]) - math.log(count)
    _require_reliable(estimates)
    error = math.hypot(*(estimate.standard_error for estimate in estimates)) / count
    require(
        abs(pooled - exact) <= _ERRORS * error + TOLERANCE,
        f"over {count} seeds it gives {pooled:.7f} ± {error:.7f}; "
        f"the exact value is {exact:.7f}{hint(pooled - exact, _ERRORS * error)}",
    )


def _require_coverage(estimates: list[Estimate], truth: Callable[[], float]) -> None:
    """Independent estimates spread no more than their standard errors claim."""
    _require_reliable(estimates)
    count, spread = len(estimates), np.std([e.log_likelihood for e in estimates], ddof=1)
    claimed = math.sqrt(np.mean([estimate.standard_error**2 for estimate in estimates]))
    limit = _LEEWAY * math.sqrt(chi2.isf(1e-5, count - 1) / (count - 1))
    require(
        spread <= limit * claimed + TOLERANCE,
        f"it claims {claimed:.3g}, but {count} seeds spread by {spread:.3g}",
    )
    require(
        len(set(map(_figures, estimates))) > 1
        or claimed <= TOLERANCE
        or abs(estimates[0].log_likelihood - truth()) <= TOLERANCE,  # a perfect proposal
        f"it claims {claimed:.3g}, but all seeds give one result; draw from run.rng",
    )


def _exact(case: Case) -> float:
    """What `estimate` should give: the log-likelihood without ``problem.log_factor``."""
    problem = case.problem()
    if problem.timed or problem.missing or problem.model.errors:
        return solve_in_time(problem)
    return math.log(probabilities(case)[problem.start])


def _figures(estimate: Estimate) -> tuple[float, float]:
    return estimate.log_likelihood, estimate.standard_error


def _hint(case: Case, miss: float, allowed: float) -> str:
    """Names the constant that explains a miss, if one does."""
    problem = case.problem()
    slips = {
        ". It includes problem.log_factor, which the caller adds": problem.log_factor,
        ". It leaves out problem.log_orderings": -problem.log_orderings,
    }
    return "".join(text for text, slip in slips.items() if abs(miss - slip) <= allowed + TOLERANCE)


def _require_reliable(estimates: list[Estimate]) -> None:
    """An estimator that distrusts most of its own results cannot be checked on the problem."""
    doubted = [estimate for estimate in estimates if not estimate.reliable]
    if 2 * len(doubted) > len(estimates):
        raise CoalframeError(f"its results are unreliable: {' '.join(doubted[0].warnings)}")
