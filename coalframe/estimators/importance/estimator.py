"""Sequential importance sampling, with resampling at stopping times."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np
from scipy.special import gammaln

from coalframe.core.arrays import Floats, Ints
from coalframe.core.components.component import flag, integer
from coalframe.core.components.registry import component_field
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Exhausted, Run
from coalframe.csds.base import CSD
from coalframe.csds.trunks import Calibrated
from coalframe.estimators import weights as w
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.importance import kernel as kernels
from coalframe.estimators.importance.plain import PlainParticles, weight_window
from coalframe.estimators.stepping.copying_tables import copying_guide
from coalframe.estimators.stepping.engine import Engine, Guide, Workspace, allocate, raise_on
from coalframe.estimators.stepping.mergers import Bands
from coalframe.estimators.stepping.options import choose_proposal, with_csd
from coalframe.estimators.stepping.pool import COUNT
from coalframe.histories.problem import Problem
from coalframe.proposals.base import Proposal
from coalframe.proposals.standard import Factorised
from coalframe.resamplers.base import Resampler, resample
from coalframe.resamplers.schemes import NoResampling

BANDS = Bands(256, 8)  # mergers of up to 256 lineages are weighed exactly as in Theorem 1


@attrs.frozen
class ImportanceSampling(Estimator):
    """The paper's method: ``particles`` histories, drawn backwards from the sample.

    With a ``resampler`` they are split over independent ``replicates``, whose spread gives the
    error. With ``lookahead`` it resamples on weight × PAC of what a particle has left to explain.
    """

    name: ClassVar[str] = "is"
    csd: CSD | None = component_field(CSD, None)
    proposal: Proposal | None = component_field(Proposal, None)
    particles: int = integer(10_000, 2, 50_000_000)
    resampler: Resampler = component_field(Resampler, NoResampling())
    lookahead: bool = flag(False)
    replicates: int = integer(24, 2, 10_000)

    def __attrs_post_init__(self) -> None:
        with_csd(self.proposal or Factorised(), self.csd)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        proposal, steering = choose_proposal(self.proposal, self.csd, problem)
        resampling = len(self.resampler.levels(problem.n)) > 0
        csd = getattr(proposal, "csd", Calibrated())
        ahead = Factorised(csd).steering(problem) if self.lookahead and steering else None
        compiled = steering is not None and (ahead is not None or not self.lookahead)

        blocks = self.replicates if resampling else max(self.particles // 2048, 16)
        blocks = min(blocks, self.particles)
        sizes = [(self.particles + i) // blocks for i in range(blocks)]
        sample: Callable[[int], Floats]
        if steering and compiled:
            engine = Engine(problem, copying_guide(steering, problem), BANDS, run)
            scout = copying_guide(ahead, problem) if ahead else None

            def sample(i: int) -> Floats:
                def finish(space: Workspace, rng: np.random.Generator) -> Floats:
                    population = CompiledParticles(sizes[i], engine, space, scout)
                    return self._finish(population, problem.n, csd, rng)

                return engine.attempt(finish, i)

        else:

            def sample(i: int) -> Floats:
                rng = run.rng(i)
                population = PlainParticles(sizes[i], proposal, problem, rng, run)
                return self._finish(population, problem.n, csd, rng)

        try:
            groups = run.map(sample, range(blocks), "importance sampling")
        except Exhausted:
            raise CoalframeError(
                f"under the proposal {proposal}, histories wander without merging until time or "
                "memory runs out; use the default estimator, flow"
            ) from None
        estimate = attrs.evolve(_summarise(groups, resampling), compiled=compiled)
        if compiled and len(problem.counts) == 1:
            # The weights differ only through mutations, which may be too rare for any to have met.
            error = w.with_unseen(estimate.standard_error, self.particles)
            return attrs.evolve(estimate, standard_error=error)
        return estimate

    def _finish(
        self,
        population: CompiledParticles | PlainParticles,
        n: int,
        csd: CSD,
        rng: np.random.Generator,
    ) -> Floats:
        """Run to the common ancestors, and return the log weights, whose mean is the estimate."""
        size = len(population.log_weights)
        for level in self.resampler.levels(n):
            population.advance(level)
            ahead = population.look_ahead(csd) if self.lookahead else np.zeros(size)
            logs = population.log_weights + ahead
            if logs.max() == -np.inf:
                break
            weights = w.normalised(logs)
            if w.effective_size(weights) < self.resampler.threshold * size:
                ancestors = resample(self.resampler, weights, size, rng)
                population.select(ancestors)
                population.log_weights[:] = w.log_sum(logs) - math.log(size) - ahead[ancestors]
        population.advance(1)
        return population.log_weights + population.log_roots()


def _summarise(groups: list[Floats], resampling: bool) -> Estimate:
    if resampling:
        logs = np.array([w.log_sum(group) - math.log(len(group)) for group in groups])
    else:
        logs = np.concatenate(groups)
    advice = "Use the default estimator, flow; or csd=calibrated, and more particles."
    estimate = w.estimate_from_weights(logs, replicates=resampling, advice=advice)
    figures = {"particles": sum(map(len, groups)), **estimate.diagnostics}
    return attrs.evolve(estimate, diagnostics=figures)


class CompiledParticles:
    def __init__(self, size: int, engine: Engine, space: Workspace, scout: Guide | None) -> None:
        self._engine, self._space, self._pool = engine, space, space.stepper.pool
        self._scout = scout.arrays(space.nodes, len(self._pool.columns)) if scout else None
        self._level, self._window = engine.problem.n, weight_window(engine.problem)
        nodes = allocate((size, space.nodes, space.start.shape[1]), np.int32)
        nodes[:, : len(space.start)] = space.start
        self.log_weights = np.zeros(size)
        self._particles = kernels.Particles(
            nodes, np.full(size, len(space.start)), np.full(size, self._level), self.log_weights
        )

    def advance(self, until: int) -> None:
        stepper, loaded = self._space.stepper, self._space.loaded
        kernels.advance(stepper, self._particles, loaded, self._level, until, self._window)
        raise_on(self._pool)
        self._level = min(self._level, until)

    def log_roots(self) -> Floats:
        engine = self._engine
        return engine.log_roots(self._pool, self._particles.nodes, engine.problem.loci)

    def look_ahead(self, csd: CSD) -> Floats:
        nodes, sizes, levels, _ = self._particles
        products = np.empty(len(nodes))
        kernels.look_ahead(self._scout, self._pool, self._particles, nodes[0].copy(), products)
        counts = nodes[:, :, COUNT] * (np.arange(nodes.shape[1]) < sizes[:, None])
        return products + gammaln(levels + 1) - gammaln(counts + 1).cumsum(axis=1)[:, -1]

    def select(self, ancestors: Ints) -> None:
        for array in self._particles[:3]:
            array[:] = array[ancestors]
