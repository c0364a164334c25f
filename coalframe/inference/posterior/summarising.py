"""Turns the records of chains into a `Posterior`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.data.sample import bounds
from coalframe.estimators.weights import tail_shape
from coalframe.genealogies.chain.families import Range
from coalframe.genealogies.chain.kernel import STATISTICS
from coalframe.genealogies.chain.state.parameters import THETA, TIMESCALE
from coalframe.histories.problem import Problem
from coalframe.inference.posterior.ancestry.forest import Forest
from coalframe.inference.posterior.ancestry.legend import Legend
from coalframe.inference.posterior.chains import Chains
from coalframe.inference.posterior.checks.setting import Setting
from coalframe.inference.posterior.diagnostics import deviation, effective_size, mixing
from coalframe.inference.posterior.ensemble import Ensemble
from coalframe.inference.posterior.result import Member, Posterior
from coalframe.model.clock import in_years
from coalframe.model.joint import Joint
from coalframe.model.model import model_slots, vectors

_WIDE = 100  # the ratio of the ends of a 95% interval


def summary(run: Chains, problems: Sequence[Problem], level: float, **rest: Any) -> Posterior:
    """``rest`` are the fields that the chains do not give."""
    ensemble, model, (trees, kept) = run.ensemble, run.ensemble.model, run.keeper.kept()
    every = [_draws(ensemble, i, problem, run.records) for i, problem in enumerate(problems)]
    members = []
    for i, (problem, family) in enumerate(zip(problems, ensemble.families, strict=True)):
        legend = Legend.of(problem.under(family.model), family.target)  # it may have more alleles
        values = _named(ensemble, i, problem, kept)
        timescale = None if "timescale" in values else problem.model.timescale
        own = [[draw[i] for draw in chain] for chain in trees]
        forest = Forest(own, values, timescale and float(timescale), legend)
        members.append(Member(forest, Setting.of(problem), _labelled(every, i, model)))
    order = dict.fromkeys(name for draws in every for name in draws)
    pairs = list(zip(members, every, strict=True))
    draws = {member.names[n]: own[n] for n in order for member, own in pairs if n in own}
    if isinstance(model, Joint):
        rest["members"] = dict(zip(model.labels, members, strict=True))
    else:
        rest |= {"forest": members[0].forest, "setting": members[0].setting}
    scalars = {name: values for name, values in draws.items() if values.ndim == 2}
    mixings = {name: mixing(values) for name, values in scalars.items()}
    tails = [(1 - level) / 2, (1 + level) / 2]
    flat = {n: span for n, span in ensemble.ranges.items() if not model_slots(model)[n].prior}
    return Posterior(
        draws=draws,
        means={name: float(values.mean()) for name, values in scalars.items()},
        intervals={name: tuple(np.quantile(v, tails).tolist()) for name, v in scalars.items()},
        level=level,
        monte_carlo_errors={n: _error(v, flat.get(n)) for n, v in scalars.items()},
        effective_sizes={name: mixed.bulk for name, mixed in mixings.items()},
        tail_sizes={name: mixed.tail for name, mixed in mixings.items()},
        r_hats={name: mixed.r_hat for name, mixed in mixings.items()},
        reliable=not run.faults(),
        effort=run.spent,
        **rest,
    )


def _error(draws: Floats, span: Range | None) -> float:
    """The Monte Carlo error of the mean.

    Where a parameter is uncertain by orders of magnitude, or has a heavy tail, its mean may rest on
    values too rare to have been drawn. The error then allows for one more draw, at the upper bound.
    """
    size, (low, high), unseen = effective_size(draws), np.quantile(draws, [0.025, 0.975]), 0.0
    if span and span.shift == 0 and (high > _WIDE * low or tail_shape(np.log(draws.ravel())) > 0.5):
        unseen = span.high / size
    return math.hypot(deviation(draws) / math.sqrt(size), unseen)


def _labelled(every: Sequence[dict[str, Floats]], sample: int, model: Any) -> dict[str, str]:
    """What the posterior calls one sample's draws. Those that all have alike keep their name."""
    if not isinstance(model, Joint):
        return {name: name for name in every[sample]}
    return {
        name: model.names[sample].get(name)
        or (
            name
            if all(np.array_equal(other.get(name, ()), draws) for other in every)
            else f"{name}.{model.labels[sample]}"
        )
        for name, draws in every[sample].items()
    }


def _named(ensemble: Ensemble, sample: int, problem: Problem, records: Floats) -> dict[str, Floats]:
    """What is reported of one sample's records, [chain, draw]: all that varies."""
    family, model, draws = ensemble.families[sample], problem.model, ensemble.named(records, sample)
    records = records[:, :, sample]
    draws["root_age"] = records[:, :, STATISTICS.index("root_age")].copy()
    if not model.timescale:
        return draws
    theta, years = (np.exp(records[:, :, len(STATISTICS) + i]) for i in (THETA, TIMESCALE))
    theta, years = draws.get(family.theta_name or "", theta), draws.get("timescale", years)
    values = model.parameters | draws | {"timescale": years}
    values.pop("theta", None)
    values |= {"theta": theta} if family.target.scale else {}
    powers = {"root_age": 1} | {n: p.time_power for n, p in model.ranges.items() if p.time_power}
    latest = bounds(*problem.sample.dates)[1] if problem.sample.dates else None
    derived = in_years(values, powers, problem.sample.sites, model.generation_time, latest)
    derived["timescale"] = years
    return draws | {n: v for n, v in derived.items() if np.ptp(v) > 1e-12 * np.abs(v).max()}


def _draws(ensemble: Ensemble, sample: int, problem: Problem, records: Floats) -> dict[str, Floats]:
    """All of `_named`, and each vector as an array [chain, draw, element]."""
    draws, epochs = _named(ensemble, sample, problem, records), ensemble.families[sample].epochs
    stacked = {
        name: np.stack([draws[element] for element in elements], axis=2)
        for name, elements in vectors(problem.model).items()
        if all(element in draws for element in elements)
    }
    for name in [name for name in stacked if name.endswith("weights")]:
        first = np.maximum(1 - stacked[name].sum(axis=2, keepdims=True), 0)
        stacked[name] = np.concatenate([first, stacked[name]], axis=2)
    if epochs.unit >= 0 and len(epochs.times):
        scaled = records[:, :, sample, len(STATISTICS) :]
        log_sizes = np.insert(scaled[:, :, epochs.first :], 0, 0, axis=2)
        stacked["epoch_thetas"] = np.exp(scaled[:, :, [THETA]] + log_sizes)
    return draws | stacked
