"""The `Estimator` interface, and its result."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from coalframe.core import display as text
from coalframe.core.arrays import Floats
from coalframe.core.components.component import Component
from coalframe.core.components.registry import registry
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice, notices
from coalframe.core.provenance import Provenance
from coalframe.core.results import Record, Result
from coalframe.core.run import Run
from coalframe.histories.problem import Problem
from coalframe.model.model import Model


@attrs.frozen
class Estimate(Result):
    """The natural log of the probability of an unordered sample, and how far to trust it.

    ``standard_error`` is that of the log-likelihood, and ``reliable`` is false when it cannot be
    trusted; ``warnings`` then say what to do. An ``approximate`` value differs from the
    likelihood by more than its standard error covers. ``log_weights`` are the independent
    estimates that were averaged, thinned to 10,000 at most.
    """

    kind: ClassVar[str] = "estimate"

    log_likelihood: float = attrs.field(converter=float)
    standard_error: float = attrs.field(default=0.0, converter=float)
    reliable: bool = attrs.field(default=True, converter=bool)
    warnings: tuple[Notice, ...] = attrs.field(default=(), converter=notices)
    approximate: bool = False
    compiled: bool = False
    diagnostics: Mapping[str, float | str] = attrs.field(factory=dict, hash=False)
    log_weights: Floats | None = attrs.field(default=None, eq=False, repr=False)
    provenance: Provenance | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, for JSON; ``log_weights`` is left out."""
        return {key: value for key, value in Result.to_dict(self).items() if key != "log_weights"}

    def display(self) -> text.Display:
        label = text.likelihood_label(self.approximate, self.provenance)
        facts: text.Rows = [
            text.likelihood_row(label, self.log_likelihood, self.standard_error),
            text.reliable_row(self.reliable),
        ]
        if self.provenance is not None:
            facts += text.model_rows(self.provenance) + text.run_rows(self.provenance)
        return text.Display([], facts, self.warnings)

    def _records(self) -> list[Record]:
        content = self.to_dict()
        figures = ("log_likelihood", "standard_error", "reliable", "approximate")
        facts = {k: v for k, v in (content["provenance"] or {}).items() if not isinstance(v, list)}
        record = {name: content[name] for name in figures} | facts
        return [record | {"warnings": " ".join(self.warnings)}]


class Estimator(Component):
    """A way to compute the likelihood of a sample.

    It meets a model whose sites have random rates only if it declares ``averages_rates``; a
    changing population size or several dates only if it declares ``handles_time``; missing
    alleles only if it declares ``handles_missing``; errors only with ``handles_errors``; and a
    date that is a range only with ``handles_ranges``.
    """

    kind: ClassVar[str] = "estimator"
    averages_rates: ClassVar[bool] = False
    handles_time: ClassVar[bool] = False
    handles_missing: ClassVar[bool] = False
    handles_errors: ClassVar[bool] = False
    handles_ranges: ClassVar[bool] = False
    gives_ratios: ClassVar[bool] = False  # only a description: the verbs go by `RatioEstimator`

    @abstractmethod
    def estimate(self, problem: Problem, run: Run) -> Estimate:
        """The log probability of ``problem.start``, which has two lineages or more.

        The lineages are unordered, so it includes ``problem.log_orderings``, as the
        ``log_coefficient`` of events do. The sites are labelled, so it leaves out
        ``problem.log_factor``, which the caller adds. Draw all randomness from ``run.rng``.
        """


def check_able(estimator: Estimator, problem: Problem) -> None:
    """Refuse a problem that has something which the estimator would ignore."""
    user = f"the estimator {estimator}"
    if not estimator.handles_ranges:
        problem.need_exact_dates(user)
    if not estimator.averages_rates:
        problem.need_known_rates(user)
    if not estimator.handles_time and problem.timed:
        raise CoalframeError(f"{user} cannot handle {problem.timing}; {_use('handles_time')}")
    if not estimator.handles_missing and problem.missing:
        raise CoalframeError(f"{user} cannot handle missing alleles; {_use('handles_missing')}")
    if not estimator.handles_errors and problem.model.errors:
        raise CoalframeError(f"{user} cannot handle errors; {_use('handles_errors')}")


def check_usable(estimate: Any, estimator: Estimator, model: Model) -> None:
    """Refuse an estimator's answer unless it is a finite `Estimate`."""
    if not isinstance(estimate, Estimate):
        raise CoalframeError(f"the estimator {estimator} must return an Estimate")
    if not (math.isfinite(estimate.log_likelihood) and 0 <= estimate.standard_error < math.inf):
        raise CoalframeError(
            f"the estimator {estimator} gave {estimate.log_likelihood} ± {estimate.standard_error} "
            f"for {model}, which is not a usable log-likelihood"
        )


def _use(flag: str) -> str:
    entries = (entry.component for entry in registry().entries())
    able = {c.name for c in entries if c.kind == Estimator.kind and getattr(c, flag, False)}
    return f"these can: {', '.join(sorted(able))}"
