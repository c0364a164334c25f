"""Starts chains, and gives them more room where their draws call for it.

A default upper bound of θ or of growth is raised if the draws pile up there. And some mutation
models allow more alleles as they speed up, as the ring of a microsatellite's repeat numbers grows
with θ. A chain must keep one set of alleles, so it then starts again with more.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.genealogies.chain.families import Range
from coalframe.genealogies.chain.target import Target
from coalframe.histories.problem import Problem
from coalframe.inference.posterior.chains import CHAINS, LEAST_SIZE, MAX_R_HAT, Chains
from coalframe.inference.posterior.ensemble import Ensemble
from coalframe.inference.running.runner import Runner
from coalframe.model.joint import members
from coalframe.model.model import Model, model_slots

_HEADROOM = 3.0  # on the highest θ drawn so far
_CROWDED = 1 / 3  # the draws' density at a bound, over its peak, from which the bound is raised


def run_chains(
    problems: Sequence[Problem],
    model: Model,
    ranges: Mapping[str, Range],
    size: float,
    budget: float,
    runner: Runner,
    name: str,
    count: int = CHAINS,
    trees: int = 0,
    r_hat: float = MAX_R_HAT,
) -> Chains:
    """Warm chains, with draws of this effective size and R-hat if the budget allows."""
    middles = {  # which leave no rate at 0, so the tables have room for all the values
        name: float(span.value((span.scaled(span.low) + span.scaled(span.high)) / 2))
        for name, slot in model_slots(model).items()
        if (span := ranges.get(name)) and slot.path[0] != "mutation" and not slot.prior
    }
    model, walkers = model.replace(**middles), [None] * count
    while True:
        targets = list(map(Target, map(Problem.under, problems, members(model))))
        run = Chains(Ensemble(targets, model, ranges), count, runner, budget, name, trees)
        run.walkers = walkers
        for step in (run.start, run.warm_up, functools.partial(run.draw, size, r_hat)):
            step()
            thetas, raised = _for_more_alleles(problems, run), _raised_bounds(run)
            if thetas or (raised and step != run.start):
                break
        else:
            return run
        model, ranges = model.replace(**thetas), {**ranges, **raised}
        walkers = [None] * count if thetas else run.walkers
        budget, name = max(budget - run.spent, 1e-3), f"{name}, wider"


def _for_more_alleles(problems: Sequence[Problem], run: Chains) -> dict[str, float]:
    """Values of θ that give more alleles, to the samples whose highest draws of it need them."""
    ensemble, thetas = run.ensemble, dict[str, float]()
    for index, (problem, family) in enumerate(zip(problems, ensemble.families, strict=True)):
        if (own := family.theta_name) is None or family.target.fixed_alleles:
            continue
        highest = float(ensemble.named(run.records, index)[own].max())
        needed = problem.under(family.model.replace(**{own: highest}))
        if needed.loci.changes.shape[1] > family.target.table_shape[1]:
            with contextlib.suppress(CoalframeError):
                roomy = min(_HEADROOM * highest, family.ranges[own].high)
                problem.under(family.model.replace(**{own: roomy}))
                highest = roomy
            thetas[ensemble.names[index][own]] = highest
    return thetas


def _raised_bounds(run: Chains) -> dict[str, Range]:
    """The ranges that may grow, if the draws of any of them pile up at its top.

    They all grow at once, since θ and growth rise together along a ridge.
    """
    ranges, series = run.ensemble.ranges, run.series()
    growing = {name: span for name, span in ranges.items() if span.ceiling > span.high}
    piled = any(
        end_densities(span, series[name])[1] > _CROWDED
        and not repeats_prior(span, series[name], run.mixing[name].bulk)
        for name, span in growing.items()
    )
    return {name: span._replace(high=span.ceiling) for name, span in growing.items() if piled}


def end_densities(span: Range, scaled: Floats) -> tuple[float, float]:
    """The draws' density in their lowest and in their highest tenth, over that in the densest."""
    deciles = np.quantile(scaled, np.arange(1, 10) / 10)
    widths = np.diff(np.r_[span.scaled(span.low), deciles, span.scaled(span.high)]) + 1e-300
    return widths.min() / widths[0], widths.min() / widths[-1]


def repeats_prior(span: Range, scaled: Floats, effective_size: float) -> bool:
    """Whether the draws are spread as the prior is, within their Monte Carlo error."""
    masses = np.r_[0, np.exp(span.log_prior - span.log_prior.max()).cumsum()]
    edges = np.linspace(span.scaled(span.low), span.scaled(span.high), len(masses))
    shares = np.sort(np.interp(scaled.ravel(), edges, masses / masses[-1]))
    distance = np.abs(shares - np.linspace(0, 1, len(shares))).max()
    return bool(distance < 0.05 + 1.5 / math.sqrt(max(effective_size, LEAST_SIZE)))
