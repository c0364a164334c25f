"""The work behind a page: four fits or more, and then the genealogy under the one that is named."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from coalframe.core.notices import Notice, notices
from coalframe.core.results import plain
from coalframe.core.version import __version__
from coalframe.inference import composite
from coalframe.inference.chain.estimator import MarkovChain
from coalframe.inference.compare.comparing import compare
from coalframe.inference.partial import partial_model
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.posterior.sampling import posterior
from coalframe.inference.space import theta_name
from coalframe.report.choice import Choice
from coalframe.report.finding import Finding, finding, withheld
from coalframe.report.reading import Data
from coalframe.report.resuming import Checkpoints
from coalframe.report.standing import DEMOGRAPHIES, Standing

# θ is searched up to so many times the segregating sites, if that is above its usual range: fast
# growth leaves a short tree, which needs a high θ.
_THETA_ROOM = 10
# Looser than the chain's own, as the page rounds its figures. The cost of a likelihood ratio goes
# as 1 / its error².
TARGET_SE, _EFFECTIVE_SIZE = 0.2, 200
BUDGET = MarkovChain().budget


def chain(target_se: float, budget: float) -> MarkovChain:
    """The estimator. A page needs only likelihood ratios."""
    return MarkovChain(_EFFECTIVE_SIZE, target_se, budget, absolute_budget=0)


class Plan(NamedTuple):
    """All that decides the results. ``mutation`` is that of the ``choice``, or the user's own."""

    data: Data
    choice: Choice
    mutation: Any
    coalescents: Sequence[Any]
    timescale: float | None
    bootstrap: int
    estimator: MarkovChain
    seed: int | None

    def checkpoints(self, output: Path | None) -> Checkpoints:
        """A bootstrap may grow between two attempts, so its size is not among the inputs."""
        built = [
            partial_model(c, self.mutation, timescale=self.timescale) for c in self.coalescents
        ]
        models, free = zip(*built, strict=True)
        inputs = composite.identity("report", (self.data.sample,), models, self.estimator)
        return Checkpoints(output, plain([inputs, free, self.seed, __version__]))


class Analysis(NamedTuple):
    """There is no ``posterior`` unless the fits converged, and no ``checks`` unless it did too."""

    plan: Plan
    standing: Standing
    posterior: Posterior | None
    checks: Predictive | None
    finding: Finding

    @property
    def seed(self) -> int:
        return self.standing.comparison.provenance.seed

    @property
    def converged(self) -> bool:
        return self.checks is not None

    @property
    def notes(self) -> tuple[str, ...]:
        """What was dropped or assumed in reading the data, and in coding them for the model."""
        data, model = self.plan.data, self.standing.entries[0].fit.model
        coding = model.mutation.encode(data.sample).notes
        decisions = (Notice("reading", decision) for decision in data.decisions)
        return notices([*decisions, *data.description.notes, *coding])


def analyse(plan: Plan, checkpoints: Checkpoints, running: Mapping[str, Any]) -> Analysis:
    """``running`` holds the workers, the executor and the progress."""
    sample, bounds, budget = plan.data.sample, _bounds(plan), plan.estimator.budget
    comparison = compare(
        sample,
        plan.coalescents,
        plan.mutation,
        plan.estimator,
        demography=DEMOGRAPHIES,
        timescale=plan.timescale,
        bootstrap=plan.bootstrap,
        bounds=bounds,
        seed=plan.seed,
        checkpoint=checkpoints.path("models"),
        **running,
    )
    standing, cautions = Standing(comparison), (*plan.data.cautions, *plan.choice.cautions)
    if not standing.converged:
        failed = [entry.title for entry in standing.entries if not entry.fit.reliable]
        failed = ["any model"] if len(failed) == len(standing.entries) else failed
        return Analysis(plan, standing, None, None, withheld(failed, budget, cautions))

    fit, seed = standing.chosen.fit, comparison.provenance.seed
    post = posterior(
        sample,
        fit.model,
        list(fit.parameters),
        bounds={name: ends for name, ends in bounds.items() if name in fit.parameters},
        budget=budget,
        seed=seed,
        checkpoint=checkpoints.path("genealogy"),
        **running,
    )
    if not post.reliable:
        failed = ["the genealogy, on which the model checks rest"]
        return Analysis(plan, standing, post, None, withheld(failed, budget, cautions))
    running["progress"]("checking the model", 0, 1)
    checks = post.predictive(seed=seed)
    return Analysis(plan, standing, post, checks, finding(standing, checks, cautions))


def _bounds(plan: Plan) -> dict[str, tuple[float, float]]:
    bounds: dict[str, tuple[float, float]] = {}
    for coalescent in plan.coalescents:
        model, free = partial_model(coalescent, plan.mutation)
        if (name := theta_name(model)) not in free or (bounds and name not in bounds):
            return {}  # θ is fixed, or a coalescent has a parameter of that name too
        declared = model.ranges[name]
        high = float(_THETA_ROOM * plan.data.description.segregating_sites)
        bounds[name] = declared.search[0], min(max(declared.search[1], high), declared.high)
    return bounds
