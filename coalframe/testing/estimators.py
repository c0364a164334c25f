"""The contracts of an `Estimator`."""

from __future__ import annotations

import functools
import math
from collections import defaultdict

import numpy as np
from scipy.stats import chi2

from coalframe.core.errors import CoalframeError
from coalframe.core.run import Run
from coalframe.estimators.base import Estimate, Estimator, check_able
from coalframe.estimators.exact.integration import solve_in_time
from coalframe.testing.contract import TOLERANCE, Contract
from coalframe.testing.laws import Inapplicable, law, require
from coalframe.testing.problems import FEW_PROBLEMS, PROBLEMS
from coalframe.testing.reference import probabilities
from coalframe.testing.strategies import Case

_ERRORS = 6  # standard errors that a mean may be off by
_SEEDS = 6
_SPREAD_SEEDS = 16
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
        runs.append((estimator, _estimate(estimator, case, seed)))
        return runs[-1][1]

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
            again = _estimate(estimator, case, 0, workers)
            require(
                _figures(again) == _figures(first),
                f"seed 0 gave {_figures(first)}, and then {_figures(again)} on {workers} workers",
            )

    @law(
        "the likelihood is the exact one, within 6 standard errors", PROBLEMS, draws=5, ask=_seeded
    )
    def test_agreement(self, estimator: Estimator, case: Case) -> None:
        estimates = [_accurate(self._seeded(estimator, case, seed)) for seed in range(_SEEDS)]
        exact = _exact(case)
        pooled = np.logaddexp.reduce([e.log_likelihood for e in estimates]) - math.log(_SEEDS)
        _require_reliable(estimates)
        error = math.hypot(*(estimate.standard_error for estimate in estimates)) / _SEEDS
        require(
            abs(pooled - exact) <= _ERRORS * error + TOLERANCE,
            f"over {_SEEDS} seeds it gives {pooled:.7f} ± {error:.7f}; "
            f"the exact value is {exact:.7f}{_hint(pooled - exact, _ERRORS * error, case)}",
        )

    @law("the standard error covers the spread between seeds", FEW_PROBLEMS, draws=0, ask=_seeded)
    def test_standard_error(self, estimator: Estimator, case: Case) -> None:
        estimates = [self._seeded(estimator, case, seed) for seed in range(_SPREAD_SEEDS)]
        _require_reliable(estimates)
        spread = np.std([estimate.log_likelihood for estimate in estimates], ddof=1)
        claimed = math.sqrt(np.mean([estimate.standard_error**2 for estimate in estimates]))
        limit = _LEEWAY * math.sqrt(chi2.isf(1e-5, _SPREAD_SEEDS - 1) / (_SPREAD_SEEDS - 1))
        require(
            spread <= limit * claimed + TOLERANCE,
            f"it claims {claimed:.3g}, but {_SPREAD_SEEDS} seeds spread by {spread:.3g}",
        )
        require(
            len(set(map(_figures, estimates))) > 1
            or claimed <= TOLERANCE
            or abs(estimates[0].log_likelihood - _exact(case)) <= TOLERANCE,  # a perfect proposal
            f"it claims {claimed:.3g}, but all seeds give one result; draw from run.rng",
        )


def _exact(case: Case) -> float:
    problem = case.problem()
    if problem.timed or problem.missing:
        return solve_in_time(problem)
    return math.log(probabilities(case)[problem.start])


def _figures(estimate: Estimate) -> tuple[float, float]:
    return estimate.log_likelihood, estimate.standard_error


def _accurate(estimate: Estimate) -> Estimate:
    if estimate.approximate:
        raise Inapplicable("it declares itself approximate, so its accuracy is NOT checked")
    return estimate


def _hint(miss: float, allowed: float, case: Case) -> str:
    """Names the constant that explains a miss, if one does."""
    problem = case.problem()
    slips = {
        ". It includes problem.log_factor, which the caller adds": problem.log_factor,
        ". It leaves out problem.log_orderings": -problem.log_orderings,
    }
    return "".join(text for text, slip in slips.items() if abs(miss - slip) <= allowed + TOLERANCE)


def _estimate(estimator: Estimator, case: Case, seed: int, workers: int = 1) -> Estimate:
    problem = case.problem()
    check_able(estimator, problem)
    estimate = estimator.estimate(problem, Run(seed, workers))
    require(isinstance(estimate, Estimate), f"it returned {estimate!r}, not an Estimate")
    value, error = _figures(estimate)
    require(math.isfinite(value) and 0 <= error < math.inf, f"it gave {value} ± {error}")
    return estimate


def _require_reliable(estimates: list[Estimate]) -> None:
    """An estimator that distrusts most of its own results cannot be checked on the problem."""
    doubted = [estimate for estimate in estimates if not estimate.reliable]
    if 2 * len(doubted) > len(estimates):
        raise CoalframeError(f"its results are unreliable: {' '.join(doubted[0].warnings)}")
