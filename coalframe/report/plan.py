"""What a report is asked to do, and the models that this makes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.core.results import plain
from coalframe.core.version import __version__
from coalframe.data.sample import spans_time
from coalframe.demography.epochs import Skyline
from coalframe.inference import composite
from coalframe.inference.chain.estimator import MarkovChain
from coalframe.inference.compare.comparing import compare
from coalframe.inference.compare.result import Comparison
from coalframe.inference.partial import FREE, partial_model
from coalframe.inference.space import as_bounds, search_space, theta_name
from coalframe.model.model import Model
from coalframe.report.choice import Choice
from coalframe.report.reading import Data
from coalframe.report.resuming import Checkpoints
from coalframe.report.standing import DEMOGRAPHIES

# Looser than the chain's own, as the page rounds its figures. The cost of a likelihood ratio goes
# as 1 / its error².
TARGET_SE, _EFFECTIVE_SIZE = 0.2, 200
BUDGET = MarkovChain().budget


class Alternative(NamedTuple):
    """What may stand in for multiple mergers. The finding rests on those that are ``deciding``."""

    title: str
    demography: Any
    errors: float | str | None
    deciding: bool = False


class Plan(NamedTuple):
    """All that decides the results. ``mutation`` is that of the ``choice``, or the user's own.

    ``settings`` hold the timescale, the clock rate and the generation time.
    """

    data: Data
    choice: Choice
    mutation: Any
    coalescents: Sequence[Any]
    demography: Any
    errors: float | str | None
    settings: Mapping[str, Any]
    bounds: Mapping[str, Sequence[float]] | None
    bootstrap: int
    target_se: float
    budget: float
    seed: int | None

    def alternatives(self) -> list[Alternative]:
        """From the simplest on. The genealogy and the sizes are those of the last."""
        plain_model = partial_model("kingman", self.mutation, self.demography)[0]
        errors, history = self.errors or None, plain_model.demography
        if errors == FREE and theta_name(plain_model) not in plain_model.ranges:
            errors = None  # they are measured against θ
        is_free = isinstance(history, Skyline) and history.sizes is None
        skyline = self.demography if is_free else "skyline"
        also = " and sequencing errors" * bool(errors)
        alternatives = [
            Alternative("a constant size", "constant", None),
            Alternative("exponential growth", "exponential", None),
            *[Alternative("a free size history", skyline, None)] * bool(errors),
            Alternative(f"a free size history{also}", skyline, errors, deciding=True),
        ]
        given = Alternative(f"the demography {history.name}{also}", self.demography, errors, True)
        return alternatives + [given] * (not is_free)

    def model(self, coalescent: Any, under: Alternative) -> tuple[Model, list[str]]:
        """With the names of its free parameters."""
        settings: Any = {"dated": spans_time(self.data.sample.dates), "errors": under.errors}
        return partial_model(
            coalescent, self.mutation, under.demography, **settings, **self.settings
        )

    def bounds_of(self, free: Sequence[str]) -> dict[str, Any]:
        return {name: ends for name, ends in (self.bounds or {}).items() if name in free}

    def checkpoints(self, output: Path | None) -> Checkpoints:
        """This also checks the bounds. The bootstrap and the budget may grow, so are no inputs."""
        built = [self.model(c, under) for c in self.coalescents for under in self.alternatives()]
        models, free = zip(*built, strict=True)
        as_bounds(self.bounds, composite.unique(name for names in free for name in names))
        spaces = [search_space(model, names, self.bounds_of(names)) for model, names in built]
        axes = [(space.axes, space.integrated, space.ceilings) for space in spaces]
        beta = spaces[len(self.alternatives())].axes
        if beta["alpha" if "alpha" in beta else "coalescent.alpha"].high < 2:
            raise CoalframeError("the bounds of alpha must end at 2, which is Kingman's")
        estimator = self._replace(budget=BUDGET)._estimator()
        inputs = composite.identity("report", (self.data.sample,), models, estimator)
        return Checkpoints(output, plain([inputs, axes, self.seed, __version__]))

    def _estimator(self) -> MarkovChain:
        return MarkovChain(_EFFECTIVE_SIZE, self.target_se, self.budget, absolute_budget=0)

    def comparison(self, **running: Any) -> Comparison:
        """Every coalescent by maximum likelihood, with and without exponential growth."""
        growing = self.alternatives()[1]
        free = [name for c in self.coalescents for name in self.model(c, growing)[1]]
        return compare(
            self.data.sample,
            self.coalescents,
            self.mutation,
            self._estimator(),
            demography=DEMOGRAPHIES,
            bootstrap=self.bootstrap,
            bounds=self.bounds_of(free),
            seed=self.seed,
            **self.settings,
            **running,
        )
