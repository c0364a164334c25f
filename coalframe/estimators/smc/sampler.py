"""Sequential Monte Carlo over whole genealogies, on the Markov chain's state and moves.

The likelihood is the product of each sequence's chance given those before it. For one such factor,
every particle runs the chain on the sequences so far, and after each sweep tries places for the
new one. Its weight gains the mean of what the sweeps found, and it goes on from one of the trials,
chosen by weight. That is unbiased however short the chains are (Dau and Chopin 2022).

Some sequences are far harder to place than others, so each round shares its sweeps out by what the
round before it found.
"""

from __future__ import annotations

import math
import threading

import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.run import Exhausted, Run
from coalframe.estimators import weights as w
from coalframe.estimators.rounds import REPLICATES, Round, Rounds
from coalframe.estimators.smc import kernel
from coalframe.estimators.smc.population import Layout
from coalframe.genealogies.chain.state import sites as st
from coalframe.histories.problem import Problem
from coalframe.resamplers.base import Resampler, ever_resamples, resample
from coalframe.resamplers.schemes import Systematic

RESAMPLER = Systematic(threshold=0.8)
_CROWDING = 0.6  # a replicate has its size to this power of particles, so both they and chains grow
_SIZES, _BRIEF = (4, 32), 3e8  # the first round's size is within these, and takes about this effort
# Efforts are nominal nanoseconds: of a call of the kernel, and of each one that the moves count.
_CALL, _COUNTED = 300_000, 2.5


def _unit_effort(problem: Problem) -> float:
    """Roughly that of a round of size 1."""
    leaves, loci = np.arange(2, problem.n + 1), problem.loci
    sweeps = 3000 + 150 * leaves + 400 * np.minimum(leaves, 10 + len(problem.counts))
    if not loci.once:
        patterns = np.minimum(len(problem.segregating), 2 * leaves) + 4
        sweeps += len(loci.factors) * patterns * (8 * leaves + 100) * problem.ends.shape[1]
    return REPLICATES * _COUNTED * float(sweeps.sum()) * (1 + 2 * problem.rates.simultaneous)


def usual_cost(problem: Problem) -> float:
    """The core-seconds that a standard error of 0.1 takes, to within a factor of five or so."""
    return 0.2 + 100 * _unit_effort(problem) / 1e9


def first_round(problem: Problem) -> tuple[float, float]:
    """Its size, and roughly its effort."""
    each = _unit_effort(problem)
    size = float(np.clip(_BRIEF / each, *_SIZES))
    return size, size * each


def begin(
    problem: Problem, rounds: Rounds, run: Run, resampler: Resampler = RESAMPLER
) -> tuple[GenealogySampler, Round]:
    """A sampler and its first round. A costly problem gets fewer and larger replicates."""
    if 20 * usual_cost(problem) * 1e9 > rounds.left:
        rounds.replicates = REPLICATES // 2
    sampler = GenealogySampler(problem, resampler, run)
    with rounds.affording():
        return sampler, rounds.play(sampler, first_round(problem)[0], rounds.replicates)


class GenealogySampler:
    """A replicate's size is the number of sweeps in a stage, averaged by their cost."""

    name = "genealogy"
    largest = math.inf

    def __init__(self, problem: Problem, resampler: Resampler, run: Run) -> None:
        self._resampler, self._run, self._layout = resampler, run, Layout(problem)
        self._threshold = resampler.threshold * ever_resamples(resampler)
        first = problem.haplotypes[self._layout.target.leaves[0]]
        self._log_start = 0.0 if problem.loci.once else float(problem.loci.log_root(first))
        self._log_start += problem.log_orderings
        # For each replicate of the latest size: its stages' gains, sweeps and efforts.
        self._history: dict[tuple[int, ...], tuple[Floats, Ints, Floats]] = {}
        self._size, self._shares, self._lock = 0.0, np.ones(problem.n + 1), threading.Lock()

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        with self._lock:
            if size != self._size and self._history:
                self._shares, self._history = self._share_out(), {}
            self._size = size
        room = dict.fromkeys((st.MORE_MUTATIONS, st.MORE_COLUMNS, st.MORE_TERMS), 1)
        while True:  # if an array runs out of room, it is all done again with more
            rng = self._run.rng(*key)
            seed = rng.integers(2**64, size=1, dtype=np.uint64)
            space = self._layout.first_leaf(room, seed, self._run.stop)
            population = self._layout.population(space, size * self._shares, size**_CROWDING)
            effort = self._grow(population, rng, budget)
            if space.error:
                raise space.error
            if not (lacking := population.chain.sites.tally[st.FULL]):
                break
            room[lacking] *= 4
        logs, efforts = population.log_weights, np.diff(population.efforts, prepend=0)
        self._history[key] = population.log_gains, population.sweeps, efforts
        return np.array([w.log_sum(logs) - math.log(len(logs)) + self._log_start]), effort

    def _grow(
        self, population: kernel.Population, rng: np.random.Generator, budget: float
    ) -> float:
        """Run every stage, resampling when the weights are uneven, and return the effort."""
        logs, stage, calls = population.log_weights, 1, 10
        while True:
            stage = kernel.grow(population, stage, self._threshold, budget / _COUNTED)
            self._run.check()
            calls, effort = calls + 1, _COUNTED * population.efforts.max() + _CALL * calls
            if effort > budget:
                raise Exhausted
            ended = population.chain.sites.tally[st.FULL] or not np.isfinite(logs.max())
            if ended or stage > self._layout.target.n:
                return effort
            if stage > 2:
                ancestors = resample(self._resampler, w.normalised(logs), len(logs), rng)
                population.particles[:] = population.particles[ancestors]
                logs[:] = w.log_sum(logs) - math.log(len(logs))

    def _share_out(self) -> Floats:
        """Each stage's sweeps for a unit of size: as its spread over the root of its cost."""
        gains, sweeps, efforts = zip(*map(self._history.get, sorted(self._history)), strict=True)
        logs, made = np.concatenate(gains, axis=1)[2:], sweeps[0][2:]
        weights = np.exp(logs - logs.max(axis=1, keepdims=True, initial=-1e300)) + 1e-300
        weights /= weights.mean(axis=1, keepdims=True)
        variances = (weights.var(axis=1) + 1 / weights.shape[1]) * made
        costs = np.maximum(np.maximum(efforts, 0).sum(axis=0)[2:] / made, 1)
        shares = np.sqrt(variances / costs)
        return np.r_[0, 0, shares * costs.sum() / (shares @ costs)]
