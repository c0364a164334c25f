"""Sequential Monte Carlo over whole genealogies, for samples with much recurrent mutation.

The flow must commit to a tree of mutations as it goes back in time. Here each particle is a
genealogy of some of the sample, which Markov chain moves rearrange as further sequences arrive:
first one of each haplotype, then the rest. Two devices keep the weights even. A new haplotype
arrives with a *branch extension*, on which some of its mutations can lie until the genealogy has
adapted. And where sites conflict, mutation starts *hot*, and is cooled at the end.

The last stage corrects from the stand-in model of mutation to the true one. Where those may be far
apart, a *bridge* of stages raises the correction's power from 0 to 1, with moves in between.

A pilot run decides how finely to do both. Later runs follow its stages, so they are unbiased.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Run
from coalframe.estimators import weights as w
from coalframe.estimators.rounds import REPLICATES, Round, Rounds
from coalframe.estimators.smc.kernel import BRIDGE, COOL, FINISH, STAY, TIGHTEN, VET, Stage
from coalframe.estimators.smc.population import Population, crowding, largest_size
from coalframe.genealogies.particle.limits import obstacle
from coalframe.genealogies.particle.tables import Tables
from coalframe.histories.problem import Problem
from coalframe.resamplers.base import Resampler
from coalframe.resamplers.schemes import Systematic

FIRST_SIZE = 12.0
RESAMPLER = Systematic(threshold=0.8)
_PILOT, _PILOT_KEY = 40.0, (2**20, 0)  # no round of replicates uses this key
_ROUGH, _ROUGH_COOLING = 0.4, 0.3  # the most that the relative variance of a stage's weights may be
_MOVES, _MOVES_COOLING = 5.0, 12.0  # for each leaf, and each unit of that variance
_SHORTER = 0.7 ** np.arange(1, 16)  # the shares of what is left of a bridge that a stage tries
_HOT = 0.4  # the share of θ that the segregating sites have while they are hot


def cost(problem: Problem) -> float:
    """About the effort of one replicate of size 1."""
    types, sites, total = len(problem.counts), len(problem.segregating), 0.0
    for leaves in range(1, problem.n + 1):
        roughness = 0.5 + sites / types if leaves <= types else 0.3 * types / leaves
        move = 800 + 50 * leaves + 4 * sites
        total += crowding(leaves, problem.n) * _MOVES * (leaves + 6) * roughness * move
    return total * (0.2 if problem.loci.once else 0.5)


class GenealogySampler:
    """``effort`` is that of the pilot run."""

    name = "genealogy"

    def __init__(self, problem: Problem, resampler: Resampler, run: Run, budget: float) -> None:
        self._tables, self._resampler, self._run = Tables(problem), resampler, run
        self._constant = self._tables.constant + problem.log_orderings
        self.largest = largest_size(self._tables)
        pilot = Population(
            self._tables, min(_PILOT, self.largest), RESAMPLER, run, _PILOT_KEY, budget
        )
        (self._stages,) = run.map(
            lambda planner: planner.plan(problem), [_Planner(self._tables, pilot)], "smc: planning"
        )
        self.effort = pilot.effort

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        population = Population(self._tables, size, self._resampler, self._run, key, budget)
        for stage in self._stages:
            if not population.accept(stage, population.attempt(stage)):
                break
        return np.array([population.log_mean + self._constant]), population.effort


def begin(
    problem: Problem, rounds: Rounds, run: Run, resampler: Resampler = RESAMPLER
) -> tuple[GenealogySampler, Round]:
    """A sampler with its stages planned, and its first round."""
    if reason := obstacle(problem):
        needed = ", which random rates need," * problem.loci.random_rates
        needed = ", which missing alleles need," if problem.missing else needed
        needed = f", which {problem.timing} needs," if problem.timed else needed
        raise CoalframeError(f"smc (flow's guide=genealogy){needed} {reason}")
    with rounds.affording():
        sampler = GenealogySampler(problem, resampler, run, rounds.left)
        rounds.charge(sampler.effort)
        size = min(FIRST_SIZE, rounds.left / (4 * REPLICATES * cost(problem)))
        return sampler, rounds.play(sampler, max(size, 2), REPLICATES)


class _Planner:
    def __init__(self, tables: Tables, pilot: Population) -> None:
        self._tables, self._pilot = tables, pilot
        self._stages: list[Stage] = []
        heat = tables.least_heat
        if tables.contested.any():
            heat = max(_HOT * tables.theta / (len(tables.contested) * tables.site_rate), heat)
        self._next = Stage(1, heat, 0.0, 0, STAY, 0.0)

    def plan(self, problem: Problem) -> list[Stage]:
        extensions, counts = self._extensions(), self._tables.counts.tolist()
        for haplotype in range(1, len(counts)):
            self._step(haplotype, extensions[::3])
            while self._next.extension > 0:
                self._step(
                    TIGHTEN,
                    [extension for extension in extensions if extension < self._next.extension],
                )
        copies = ((j / count, h) for h, count in enumerate(counts) for j in range(1, count))
        for _, haplotype in sorted(copies):
            self._step(haplotype, [0.0])
        least = self._tables.least_heat
        heats = (least * np.linspace(1, math.sqrt(self._next.heat / least), 61)[:-1] ** 2).tolist()
        while self._next.heat > least:
            self._step(COOL, [heat for heat in heats if heat < self._next.heat])
        if not self._tables.bridged:
            self._step(VET if problem.loci.once else FINISH, [0.0])
        while self._tables.bridged and (power := self._next.power) < 1:
            self._step(BRIDGE, [1.0, *(power + (1 - power) * _SHORTER).tolist()])
        return self._stages

    def _extensions(self) -> list[float]:
        """From none, up to where a site says little about the place of a leaf."""
        unit, rate = 0.5 / self._tables.theta, self._next.heat * self._tables.site_rate
        most = min(max(0.5 / (rate * unit), 4.0), 200.0)
        return (unit * (1.25 ** np.arange(math.log(1 + most, 1.25) + 1) - 1)).tolist()

    def _step(self, action: int, values: Sequence[float]) -> None:
        """Add a stage, with the first of these values that leaves the weights even, or the last."""
        pilot, stage, cooling = self._pilot, self._next, action in (COOL, BRIDGE)
        pilot.accept(stage, pilot.attempt(stage))
        for value in values:
            gains = pilot.attempt(stage._replace(moves=0, action=action, value=value))
            roughness = _roughness(gains)
            if roughness <= (_ROUGH_COOLING if cooling else _ROUGH):
                break
        if not pilot.accept(stage, gains):
            raise w.NoHistory("no genealogy fits the sample; it may have probability 0")
        self._stages.append(stage._replace(action=action, value=value))
        leaves = stage.leaves + (action >= 0)
        heat, extension = value if action == COOL else stage.heat, 0.0 if cooling else value
        power = value if action == BRIDGE else 0.0
        moves = (_MOVES_COOLING if cooling else _MOVES) * (leaves + 6) * min(roughness, 1.0)
        self._next = Stage(leaves, heat, extension, math.ceil(moves), STAY, 0.0, power)


def _roughness(gains: Floats) -> float:
    """The relative variance of the weights."""
    if not gains.max() > -np.inf:
        return math.inf
    return max(len(gains) / w.effective_size(w.normalised(gains)) - 1, 0.0)
