"""The `Estimator` interface, and its result."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from coalframe._version import __version__
from coalframe.arrays import Floats
from coalframe.component import Component

if TYPE_CHECKING:
    from coalframe.estimators.run import Run
    from coalframe.model import Model
    from coalframe.problem import Problem
    from coalframe.sample import Sample


@attrs.frozen
class Provenance:
    """What a result was computed from: enough to compute it again, given the data."""

    digest: str
    n: int
    sites: int
    coalescent: str
    mutation: str
    estimator: str
    seed: int
    version: str

    @classmethod
    def of(cls, sample: Sample, model: Model, estimator: Estimator, seed: int) -> Provenance:
        specs = model.coalescent.spec, model.mutation.spec, estimator.spec
        return cls(sample.digest, sample.n, sample.sites, *specs, seed, __version__)


def _texts(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(texts)


@attrs.frozen
class Estimate:
    """The natural log of the probability of an unordered sample, and how far to trust it.

    ``standard_error`` is that of the log-likelihood, and ``reliable`` is false when it cannot be
    trusted; ``warnings`` then say what to do. An ``approximate`` value differs from the
    likelihood by more than its standard error covers. ``log_weights`` are the independent
    estimates that were averaged, thinned to 10,000 at most.
    """

    log_likelihood: float = attrs.field(converter=float)
    standard_error: float = attrs.field(default=0.0, converter=float)
    reliable: bool = attrs.field(default=True, converter=bool)
    warnings: tuple[str, ...] = attrs.field(default=(), converter=_texts)
    approximate: bool = False
    compiled: bool = False
    diagnostics: Mapping[str, float | str] = attrs.field(factory=dict, hash=False)
    log_weights: Floats | None = attrs.field(default=None, eq=False, repr=False)
    provenance: Provenance | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, for JSON; ``log_weights`` is left out."""
        return attrs.asdict(self, filter=lambda field, _: field.name != "log_weights")


class Estimator(Component):
    """A way to compute the likelihood of a sample."""

    kind: ClassVar[str] = "estimator"

    @abstractmethod
    def estimate(self, problem: Problem, run: Run) -> Estimate:
        """The log probability of ``problem.start``, which has two lineages or more.

        Draw all randomness from ``run.rng``. The caller adds the mutation model's constant.
        """
