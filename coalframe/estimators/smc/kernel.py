"""Grows a population of genealogies, by one sequence at each stage."""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, kernel
from coalframe.compiling.random import uniform
from coalframe.compiling.reference import by_reference
from coalframe.core.arrays import Floats, Ints
from coalframe.genealogies.chain import kernel as sweeping
from coalframe.genealogies.chain.adding.trials import Adder
from coalframe.genealogies.chain.moves import rescale
from coalframe.genealogies.chain.state.chain import EFFORT, NOW, Chain
from coalframe.genealogies.chain.state.sites import FULL
from coalframe.genealogies.chain.state.tree import Place


class Population(NamedTuple):
    """The stage that adds leaf v is numbered v."""

    chain: Chain
    adder: Adder
    rates: Floats  # [stage, move]: as in `Tuning`
    sweeps: Ints  # [stage]: of each particle
    state: Ints  # the memory under all of the chain's arrays that differ between particles
    particles: Ints  # [particle]: a copy of that
    log_weights: Floats  # [particle]
    log_gains: Floats  # [stage, particle]
    efforts: Floats  # [stage]: all that was spent up to its end


@kernel
def grow(given: Population, stage: int, threshold: float, budget: float) -> int:
    """Go on from a stage, and return the next one that is to be run.

    It stops once the weights' effective number is below the ``threshold`` times their number.
    """
    population = by_reference(given)
    chain, weights = population.chain, population.log_weights
    if stage == 1:
        sweeping.begin(chain, True)
        for i in range(len(weights)):
            _copy(population.state, population.particles[i])
        return 2
    while stage <= chain.tree.n:
        for move in range(len(chain.tuning.rates)):
            chain.tuning.rates[move] = population.rates[stage, move]
        largest = -math.inf
        for i in range(len(weights)):
            if weights[i] > -math.inf:
                population.log_gains[stage, i] = _advance(
                    population, stage, population.particles[i]
                )
                weights[i] += population.log_gains[stage, i]
            largest, population.efforts[stage] = max(largest, weights[i]), _effort(chain)
            if chain.stop[0] or chain.sites.tally[FULL] or population.efforts[stage] > budget:
                return stage + 1
        total = squares = 0.0
        for i in range(len(weights)):
            weight = math.exp(weights[i] - largest)
            total, squares = total + weight, squares + weight * weight
        stage += 1
        if not total * total >= threshold * len(weights) * squares:
            break
    return stage


@inner
def _advance(population: Population, leaf: int, particle: Ints) -> float:
    """Move a particle's genealogy, trying the leaf after each sweep; then take one of the trials.

    Returns the log of their mean weight for a sweep.
    """
    chain, adder, log_total = population.chain, population.adder, -math.inf
    place = Place(0, 0, 0, 0.0)
    _copy(particle, population.state)
    for _ in range(population.sweeps[leaf]):
        if leaf > 2:
            sweeping.move_genealogy(chain)
        if chain.stop[0] or chain.sites.tally[FULL]:
            return -math.inf
        tried, taken = adder.try_places(chain, leaf), False
        adder.sites.correct(chain, leaf, adder.trials, tried)
        for i in range(tried):
            log_weight = adder.trials[i].log_weight
            if log_weight > log_total - 40.0:
                log_total = max(log_total, log_weight) + math.log1p(
                    math.exp(-abs(log_total - log_weight))
                )
                if uniform(chain.stream) < math.exp(log_weight - log_total):
                    place, taken = adder.place(i), True
        if taken:
            _copy(population.state, particle)
    if log_total == -math.inf or chain.sites.tally[FULL]:
        return -math.inf
    _copy(particle, population.state)
    adder.add(chain, leaf, place)
    _copy(population.state, particle)
    rescale.gather(chain)
    rescale.measure(chain, chain.parameters.values, NOW)
    chain.tally[-1, EFFORT] += len(particle) + 100 * leaf
    if chain.timeline.sizes[rescale.IMPOSSIBLE]:
        return -math.inf
    return log_total - math.log(population.sweeps[leaf])


@inner
def _copy(source: Ints, target: Ints) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inline
def _effort(chain: Chain) -> float:
    total = 0.0
    for move in range(len(chain.tally)):
        total += chain.tally[move, EFFORT]
    return total
