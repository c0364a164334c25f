"""The likelihood with a demography, dates, missing alleles or errors, from a differential equation.

Going back in time, the weights w of the configurations obey dw/dt = (s(t) M + U) w, where M holds
the mergers and U the mutations. Each date adds its sequences to every configuration. After the
last, the weight collects on single lineages, which are roots. A sequence with missing alleles
or errors enters once for each haplotype that it may be.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.demography.base import Piecewise
from coalframe.estimators.exact.stages import Stage, check_size, list_stages
from coalframe.histories.problem import Problem
from coalframe.histories.space import ADVICE, MAX_WORK

_RELATIVE = 1e-9  # the error allowed in a step, and the share of the answer that may be dropped
_FIRST_GUESS, _LEAST = 1e-9, 1e-120  # of the answer; squares of the tolerance must not underflow
_STEP, _TERM = 400_000, 20  # nanoseconds for a step, and for each term of its matrices


def solve_in_time(problem: Problem) -> float:
    """The log probability of the sample, with its sites labelled."""
    check_size(problem)
    integrator = _Integrator(problem)
    chances = [integrator.chance(*list_stages(known)) for known in problem.with_known_rates()]
    if not max(chances) > 0:
        raise CoalframeError(f"the sample has probability 0 under {problem.model}")
    return math.log(np.mean(chances)) + problem.log_orderings


class _Integrator:
    def __init__(self, problem: Problem) -> None:
        self._speed, self._ages = problem.demography.speed, problem.ages.tolist()
        if isinstance(problem.demography, Piecewise):  # which would make its pieces at every step
            self._speed = lambda time: np.exp(problem.pieces.log_speed(time))
        self._jumps, self._work = problem.pieces.jumps().tolist(), 0.0
        # No configuration has a greater probability: 1, or s! with s labelled infinite sites.
        self._log_most = math.lgamma(len(problem.loci) + 1) if problem.loci.once else 0.0

    def chance(self, stages: list[Stage], roots: Floats) -> float:
        """What is negligible depends on the answer, so a guess that was too high is lowered."""
        guess = _FIRST_GUESS
        while roots.any():
            negligible = _RELATIVE * guess * math.exp(-self._log_most)
            if negligible < _LEAST:
                raise CoalframeError(f"the probability is too small for an exact solve; {ADVICE}")
            found = float(roots @ self._weights(stages, negligible))
            if found >= guess:
                return found
            guess = found / 10 if found > 0 else guess * 1e-20
        return 0.0

    def _weights(self, stages: list[Stage], negligible: float) -> Floats:
        weights = np.ones(1)
        for stage, start, end in zip(stages, self._ages, [*self._ages[1:], math.inf], strict=True):
            weights = stage.entry @ weights
            breaks = [start, *(t for t in self._jumps if start < t < end), end]
            for low, high in itertools.pairwise(breaks):
                with np.errstate(over="ignore", invalid="ignore"):  # in steps that are rejected
                    self._advance(stage, weights, low, high, negligible)
        return weights

    def _advance(
        self, stage: Stage, weights: Floats, start: float, end: float, negligible: float
    ) -> None:
        """Move the weights on. The most lineages are the fastest, and are dropped once spent."""
        from scipy.integrate import DOP853  # slow to import, and needed only here

        elapsed, inside = 0.0, math.nextafter(end, 0)
        for n in np.unique(stage.sizes)[::-1]:
            low, high = np.searchsorted(stage.sizes, (n, n + 1))
            if n == 1 and end == math.inf:
                return
            if np.abs(weights[low:high]).sum() > negligible:
                mergers, mutations = stage.mergers[:high, :high], stage.mutations[:high, :high]

                def slope(
                    t: float, w: Floats, m: Floats = mergers, u: Floats = mutations
                ) -> Floats:
                    speed = np.ravel(self._speed(np.array([min(start + t, inside)])))[0]
                    return min(speed, 1e100) * (m @ w) + u @ w

                tolerances = {"rtol": _RELATIVE, "atol": negligible / (100 * high)}
                solver = DOP853(slope, elapsed, weights[:high].copy(), end - start, **tolerances)
                while solver.status == "running" and np.abs(solver.y[low:]).sum() > negligible:
                    solver.step()
                    self._work += _STEP + _TERM * (mergers.nnz + mutations.nnz + 4 * high)
                    if solver.status == "failed" or self._work > 2 * MAX_WORK:
                        raise CoalframeError(
                            f"exact needs too many steps to follow the sample in time; {ADVICE}"
                        )
                weights[:high], elapsed = solver.y, solver.t
                if solver.status == "finished":
                    return
            weights[low:high] = 0
