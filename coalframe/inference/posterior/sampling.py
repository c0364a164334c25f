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
from coalframe.core.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.nesting import spec_without
from coalframe.core.notices import Notice
from coalframe.core.registry import resolve
from coalframe.core.results import checksum
from coalframe.core.run import Progress
from coalframe.core.specs import parse_spec
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimator
from coalframe.genealogies.chain.families import Continuum, Range
from coalframe.genealogies.chain.kernel import STATISTICS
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
from coalframe.inference.posterior.priors import with_priors
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.running.runner import Runner
from coalframe.inference.space import as_bounds, as_names, check_level, outer_names, search_space
from coalframe.model.model import Model

_MOST_CHAINS = 256
_EFFECTIVE_SIZE = 400  # a summary needs fewer draws than a fit does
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
        priors are uniform between the bounds, on the scale that a fit searches.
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
    problem, level = Problem(sample, model), check_level(level)
    sampler = _sampler(estimator, effective_size, budget)
    if check_integer(chains, "chains", CHAINS) > _MOST_CHAINS:
        raise CoalframeError(f"chains must be at most {_MOST_CHAINS}; got {chains}")
    trees = for_each_chain(genealogies, chains, problem.n + len(problem.segregating))
    names = outer_names(model) if free is None else as_names(free)
    ranges, words = with_priors(search_space(model, names, as_bounds(bounds, names)), priors)
    runner = Runner(seed, workers, executor, progress)
    tables = checksum([prior.log_prior.round(8).tolist() for prior in ranges.values()])
    inputs = composite.identity("posterior", (sample,), [model], sampler)
    runner.keep(
        checkpoint,
        inputs
        | {
            "estimator": spec_without(sampler.spec, [("budget",), ("effective_size",)]),
            "priors": [words, tables],
            "chains": chains,
            "genealogies": trees,
            "budget": sampler.budget,
            "effective_size": sampler.effective_size,
        },
    )

    run = sampler.draw_posterior(problem, ranges, runner, chains, trees)
    provenance = composite.provenance((sample,), model, sampler, runner.seed, names)
    notes = (*composite.notes([problem]), *_warnings(run, sampler, model))
    kept = {"forest": _forest(run, problem), "setting": Setting.of(problem)}
    result = _summary(run, level, priors=words, warnings=notes, provenance=provenance, **kept)
    clock = result.intervals.get("clock_rate", result.intervals.get("timescale"))
    return attrs.evolve(result, warnings=(*notes, *weak_dates(clock if sample.dates else None)))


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


def _named(family: Continuum, records: Floats) -> dict[str, Floats]:
    """What is reported of the chains' records, [chain, draw]."""
    scaled = records[:, :, len(STATISTICS) :]
    draws = {
        name: span.value(scaled[:, :, family.index[name]]) for name, span in family.ranges.items()
    }
    draws["root_age"] = records[:, :, STATISTICS.index("root_age")].copy()
    if family.model.timescale:
        years = draws.get("timescale", family.model.timescale)
        draws["root_age_years"] = draws["root_age"] * years
        if family.target.scale and (family.theta_name or "timescale" in draws):
            fixed = family.target.theta(family.model.mutation)
            draws["clock_rate"] = np.asarray(draws.get(family.theta_name or "", fixed) / years)
    return draws


def _forest(run: Chains, problem: Problem) -> Forest:
    family, (trees, records) = run.families[0], run.keeper.kept()
    legend = Legend.of(problem.under(family.model), family.target)  # it may have more alleles
    timescale = None if "timescale" in family.ranges else family.model.timescale
    return Forest(list(map(list, trees)), _named(family, records), timescale, legend)


def _summary(run: Chains, level: float, **rest: Any) -> Posterior:
    draws = _named(run.families[0], run.records)
    mixings = {name: mixing(values) for name, values in draws.items()}
    tails = [(1 - level) / 2, (1 + level) / 2]
    return Posterior(
        draws=draws,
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
    if faults := run.faults():
        statement = f"Not converged: {', and '.join(faults)}. Do not use these draws."
        yield Notice("not-converged", statement, _MORE_WORK)
        return
    if run.least_size < sampler.effective_size:
        yield Notice(
            "short-run",
            f"The least effective size is {run.least_size:,.0f}, short of the target of "
            f"{sampler.effective_size:,}, after {sampler.budget:g} core-seconds.",
            _MORE_WORK,
        )
    for name, span in run.families[0].ranges.items():
        draws, declared = run.series()[name].ravel(), model.ranges[name]
        shares = _prior_shares(span, draws)
        distance = np.abs(np.sort(shares) - np.linspace(0, 1, len(shares))).max()
        if distance < 0.05 + 1.5 / math.sqrt(run.mixing[name].bulk):
            statement = f"The draws of {name} only repeat its prior: the data say little about it."
            yield Notice("repeats-prior", statement)
            continue
        deciles = np.quantile(draws, np.arange(1, 10) / 10)
        tenths = np.diff(np.r_[span.scaled(span.low), deciles, span.scaled(span.high)])
        for end, width in ((span.low, tenths[0]), (span.high, tenths[-1])):
            if width < 2 * tenths.min():
                piling = f"The draws of {name} pile up at its bound, {end:.6g}"
                if min(abs(end - declared.low), abs(end - declared.high)) < 1e-6:
                    yield Notice("boundary", f"{piling}, which the data allow.")
                else:
                    yield Notice("bound-matters", f"{piling}, so the results depend on that bound.")


def _prior_shares(span: Range, draws: Floats) -> Floats:
    masses = np.r_[0, np.exp(span.log_prior - span.log_prior.max()).cumsum()]
    edges = np.linspace(span.scaled(span.low), span.scaled(span.high), len(masses))
    return np.interp(draws, edges, masses / masses[-1])
