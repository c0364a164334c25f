"""The estimator of every spectrum. It is exact, so there is no other to choose."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs

from coalframe.core.algebra import one_thread
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Run
from coalframe.estimators.base import Estimate, Estimator


@attrs.frozen
class Poisson(Estimator):
    """The count of each class is Poisson. For linked sites, that is a composite likelihood."""

    name: ClassVar[str] = "poisson"

    def estimate(self, problem: Any, run: Run) -> Estimate:
        with one_thread():
            means = problem.means(problem.model, problem.observed).values
        return Estimate(problem.log_likelihood(means))


def for_spectrum(given: Any) -> Poisson:
    """Refuse an estimator that is meant for haplotypes."""
    if given not in (None, "exact", Poisson.name, Poisson()):
        raise CoalframeError(f"a spectrum's likelihood is exact, and takes no estimator: {given}")
    return Poisson()
