"""The posterior of the free parameters and of the genealogy."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, cast

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.component import check_integer
from coalframe.core.components.nesting import spec_without
from coalframe.core.components.registry import resolve
from coalframe.core.components.specs import parse_spec
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.notices import Notice
from coalframe.core.results import checksum
from coalframe.core.run import Progress
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimator
from coalframe.genealogies.chain.families import Range
from coalframe.genealogies.chain.kernel import STATISTICS
from coalframe.genealogies.chain.state.parameters import THETA, TIMESCALE
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.clock import weak_dates
from coalframe.inference.interface import RatioEstimator
from coalframe.inference.posterior.ancestry.forest import Forest, for_each_chain
from coalframe.inference.posterior.ancestry.legend import Legend
from coalframe.inference.posterior.chains import CHAINS, Chains
from coalframe.inference.posterior.checks.setting import Setting
from coalframe.inference.posterior.diagnostics import effective_size as size_for_mean
from coalframe.inference.posterior.diagnostics import mixing
from coalframe.inference.posterior.priors import CLOCKS, described, with_priors
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.posterior.widening import end_densities, repeats_prior
from coalframe.inference.running.runner import Runner
from coalframe.inference.space import as_bounds, check_level, free_names, search_space
from coalframe.model.clock import in_years
from coalframe.model.model import Model, model_slots, vectors

_MOST_CHAINS = 256
_EFFECTIVE_SIZE = 400  # a summary needs fewer draws than a fit does
_PILED = 0.5  # the density of the draws at a bound, over its peak, from which that is pointed out
_MORE_WORK = "A larger budget=... (core-seconds) may help."


class Sampler(RatioEstimator):
    """An estimator that also draws genealogies, as a posterior needs. Ratios do not give them."""

    effective_size: int
    budget: float

    @abstractmethod
    def draw_posterior(
        self, problem: Problem, ranges: Mapping[str, Range], runner: Runner, chains: int, trees: int
    ) -> Chains:
        """Run so many chains under the priors in ``ranges``, and keep ``trees`` of each."""


def posterior(
    sample: Sample,
    model: Model,
    free: Iterable[str] | None = None,
    estimator: Estimator | str = "chain",
    *,
    bounds: Mapping[str, Sequence[float]] | None = None,
    priors: Mapping[str, Any] | None = None,
    effective_size: int | None = None,
    budget: float | None = None,
    chains: int = CHAINS,
    genealogies: int | None = None,
    level: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Posterior:
    """Draw the free parameters and the genealogy from their posterior, by Markov chains.

    Parameters
    ----------
    sample
        The data, which must be one sample.
    estimator
        It must draw genealogies, as ``chain`` does. One that gives only likelihoods or their
        ratios is refused.
    priors
        A distribution of `scipy.stats` for any parameter, which is cut off at its bounds. Other
        priors are uniform between the bounds, on the scale that a fit searches. A clock that is
        known roughly gets a prior for ``clock_rate`` or ``clock_rate_per_site``.
    effective_size
        The chains run until they agree and every quantity has so many effective draws: 400,
        unless the estimator is given with its own.
    budget
        The core-seconds at which they stop regardless, counted in operations: 600, unless the
        estimator is given with its own.
    chains
        The number of independent chains, from 4 to 256.
    genealogies
        How many to keep, from evenly spaced draws: by default 400, or fewer of a very large sample.
    level
        The share of the draws that each interval holds.
    model, free, bounds, seed, workers, executor, checkpoint, progress
        As in `fit`. With ``free=[]``, only the genealogy moves.

    Returns
    -------
    A `Posterior`: the draws, their summaries and diagnostics, and the genealogies that were kept.
    """
    if isinstance(sample, list | tuple):
        if len(sample) != 1:
            raise CoalframeError("posterior takes one sample; for several loci, use fit")
        (sample,) = sample
    problem, level = Problem(sample, _for_priors(sample, model, priors)), check_level(level)
    given, model = model, problem.model
    sampler = _sampler(estimator, effective_size, budget)
    if check_integer(chains, "chains", CHAINS) > _MOST_CHAINS:
        raise CoalframeError(f"chains must be at most {_MOST_CHAINS}; got {chains}")
    trees = for_each_chain(genealogies, chains, problem.n + len(problem.segregating))
    names = free_names(model, free)
    space = search_space(model, names, as_bounds(bounds, names))
    ranges, words = with_priors(space, priors, sample.sites)
    runner = Runner(seed, workers, executor, progress)
    tables = checksum([prior.log_prior.round(8).tolist() for prior in ranges.values()])
    inputs = composite.identity("posterior", (sample,), [model], sampler)
    runner.keep(
        checkpoint,
        inputs
        | {
            "estimator": spec_without(sampler.spec, [("budget",), ("effective_size",)]),
            "priors": [described(model, ranges, words), tables],
            "chains": chains,
            "genealogies": trees,
            "budget": sampler.budget,
            "effective_size": sampler.effective_size,
        },
    )

    run = sampler.draw_posterior(problem, ranges, runner, chains, trees)
    varied = [*ranges, *["timescale"] * ("clock_rate" in ranges)]
    provenance = composite.provenance((sample,), model, sampler, runner.seed, varied)
    notes = (*composite.notes([problem], given), *_warnings(run, sampler, model))
    words = described(model, run.families[0].ranges, words)
    kept = {"forest": _forest(run, problem), "setting": Setting.of(problem)}
    result = _summary(
        run, problem, level, priors=words, warnings=notes, provenance=provenance, **kept
    )
    clock = None if model.clock_rate else result.intervals.get("timescale")
    clock = result.intervals.get("clock_rate", clock)
    return attrs.evolve(result, warnings=(*notes, *weak_dates(clock if sample.dates else None)))


def _for_priors(sample: Sample, model: Model, priors: Any) -> Model:
    """A clock rate that has a prior is not known, so the model gets a timescale in its place."""
    if not (isinstance(model, Model) and isinstance(priors, Mapping) and priors.keys() & CLOCKS):
        return model
    known = Problem(sample, model).model if model.clock_rate else model  # it may set the epochs
    return attrs.evolve(known, clock_rate=None, timescale=float(known.timescale or 1))


def _sampler(given: Estimator | str, effective_size: int | None, budget: float | None) -> Sampler:
    """The estimator, with the settings that were given as keywords."""
    estimator = resolve(Estimator, given)
    if not isinstance(estimator, Sampler):
        raise CoalframeError(
            f"a posterior includes the genealogy, which the estimator {estimator} does not draw; "
            "use chain, or use this estimator with fit or surface"
        )
    settings: dict[str, Any] = {"effective_size": effective_size, "budget": budget}
    settings = {name: value for name, value in settings.items() if value is not None}
    if isinstance(given, str) and "effective_size" not in parse_spec(given)[1]:
        settings.setdefault("effective_size", _EFFECTIVE_SIZE)
    return attrs.evolve(cast(Any, estimator), **settings)


def _named(run: Chains, problem: Problem, records: Floats) -> dict[str, Floats]:
    """What is reported of the chains' records, [chain, draw]: all that varies."""
    family, model, draws = run.families[0], problem.model, run.named(records)
    draws["root_age"] = records[:, :, STATISTICS.index("root_age")].copy()
    if not model.timescale:
        return draws
    theta, years = (np.exp(records[:, :, len(STATISTICS) + i]) for i in (THETA, TIMESCALE))
    theta, years = draws.get(family.theta_name or "", theta), draws.get("timescale", years)
    values = model.parameters | draws | {"timescale": years}
    values.pop("theta", None)
    values |= {"theta": theta} if family.target.scale else {}
    powers = {"root_age": 1} | {n: p.time_power for n, p in model.ranges.items() if p.time_power}
    latest = max(problem.sample.dates) if problem.sample.dates else None
    derived = in_years(values, powers, problem.sample.sites, model.generation_time, latest)
    derived["timescale"] = years
    return draws | {n: v for n, v in derived.items() if np.ptp(v) > 1e-12 * np.abs(v).max()}


def _forest(run: Chains, problem: Problem) -> Forest:
    family, (trees, records) = run.families[0], run.keeper.kept()
    legend = Legend.of(problem.under(family.model), family.target)  # it may have more alleles
    values = _named(run, problem, records)
    timescale = None if "timescale" in values else problem.model.timescale
    return Forest(list(map(list, trees)), values, timescale and float(timescale), legend)


def _summary(run: Chains, problem: Problem, level: float, **rest: Any) -> Posterior:
    draws, family = _named(run, problem, run.records), run.families[0]
    stacked = {
        name: np.stack([draws[element] for element in elements], axis=2)
        for name, elements in vectors(problem.model).items()
        if all(element in draws for element in elements)
    }
    for name in [name for name in stacked if name.endswith("weights")]:
        first = np.maximum(1 - stacked[name].sum(axis=2, keepdims=True), 0)
        stacked[name] = np.concatenate([first, stacked[name]], axis=2)
    if family.epochs.unit >= 0 and len(family.epochs.times):
        scaled = run.records[:, :, len(STATISTICS) :]
        log_sizes = np.insert(scaled[:, :, family.epochs.first :], 0, 0, axis=2)
        stacked["epoch_thetas"] = np.exp(scaled[:, :, [THETA]] + log_sizes)
    mixings = {name: mixing(values) for name, values in draws.items()}
    tails = [(1 - level) / 2, (1 + level) / 2]
    return Posterior(
        draws=draws | stacked,
        means={name: float(values.mean()) for name, values in draws.items()},
        intervals={name: tuple(np.quantile(v, tails).tolist()) for name, v in draws.items()},
        level=level,
        monte_carlo_errors={
            name: float(v.std(ddof=1) / math.sqrt(size_for_mean(v))) for name, v in draws.items()
        },
        effective_sizes={name: mixed.bulk for name, mixed in mixings.items()},
        tail_sizes={name: mixed.tail for name, mixed in mixings.items()},
        r_hats={name: mixed.r_hat for name, mixed in mixings.items()},
        reliable=not run.faults(),
        effort=run.spent,
        **rest,
    )


def _warnings(run: Chains, sampler: Sampler, model: Model) -> Iterator[Notice]:
    faults, series, known = run.faults(), run.series(), model_slots(model)
    if faults:
        statement = f"Not converged: {', and '.join(faults)}. Do not use these draws."
        yield Notice("not-converged", statement, _MORE_WORK)
    elif run.least_size < sampler.effective_size:
        yield Notice(
            "short-run",
            f"The least effective size is {run.least_size:,.0f}, short of the target of "
            f"{sampler.effective_size:,}, after {sampler.budget:g} core-seconds.",
            _MORE_WORK,
        )
    for name, span in run.families[0].ranges.items():
        if known[name].prior:
            continue
        if repeats_prior(span, series[name], run.mixing[name].bulk):
            statement = f"The draws of {name} only repeat its prior: the data say little about it."
            yield from [Notice("repeats-prior", statement)] * (not faults)
            continue
        declared, densities = known[name].declared, end_densities(span, series[name])
        for end in (e for e, d in zip((span.low, span.high), densities, strict=True) if d > _PILED):
            piling = f"The draws of {name} pile up at its bound, {end:.6g}"
            if min(abs(end - declared.low), abs(end - declared.high)) > 1e-6:
                advice = f"To move it, give bounds for {name}."
                yield Notice(
                    "bound-matters", f"{piling}, so the results depend on that bound.", advice
                )
            elif not faults:
                yield Notice("boundary", f"{piling}, which the data allow.")
