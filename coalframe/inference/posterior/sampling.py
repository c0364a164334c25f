"""The posterior of the free parameters and of the genealogy."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, cast

import attrs
import numpy as np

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
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.clock import weak_dates
from coalframe.inference.dependence import widened
from coalframe.inference.interface import RatioEstimator
from coalframe.inference.posterior.ancestry.forest import for_each_chain
from coalframe.inference.posterior.chains import CHAINS, Chains
from coalframe.inference.posterior.priors import CLOCKS, described, with_priors
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.posterior.summarising import summary
from coalframe.inference.posterior.widening import end_densities, repeats_prior
from coalframe.inference.running.runner import Runner
from coalframe.inference.sharing import Given, Sharing
from coalframe.inference.space import as_bounds, check_level, free_names, search_space
from coalframe.model.joint import Joint, spread
from coalframe.model.model import Model, model_slots

_MOST_CHAINS = 256
_EFFECTIVE_SIZE = 400  # a summary needs fewer draws than a fit does
_SAMPLE_SIZE = 150  # what a further sample adds to the size of a kept draw, beyond its own
_PILED = 0.5  # the density of the draws at a bound, over its peak, from which that is pointed out
_MORE_WORK = "A larger budget=... (core-seconds) may help."


class Sampler(RatioEstimator):
    """An estimator that also draws genealogies, as a posterior needs. Ratios do not give them."""

    effective_size: int
    budget: float

    @abstractmethod
    def draw_posterior(
        self,
        problems: Sequence[Problem],
        model: Model,
        ranges: Mapping[str, Range],
        runner: Runner,
        chains: int,
        trees: int,
    ) -> Chains:
        """Run so many chains under the priors in ``ranges``, and keep ``trees`` of each."""


def posterior(
    sample: Given,
    model: Model,
    free: Iterable[str] | None = None,
    estimator: Estimator | str = "chain",
    *,
    separate: Iterable[str] = (),
    independent: bool = False,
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
        The data: a `Sample`, or a list or a mapping of several, which get a genealogy each.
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
    model, free, separate, independent, bounds, seed, workers, executor, checkpoint, progress
        As in `fit`. With ``free=[]``, only the genealogy moves.

    Returns
    -------
    A `Posterior`: the draws, their summaries and diagnostics, and the genealogies that were kept.
    """
    sharing, given = Sharing.of(sample, separate, independent), model
    samples, level = sharing.samples, check_level(level)
    if not isinstance(samples[0], Sample):
        raise CoalframeError("a spectrum has no genealogy to draw; use fit, compare or report")
    problems, model = sharing.bind(_for_priors(samples, given, priors))
    sharing.check_names(problems)
    sampler = _sampler(estimator, effective_size, budget)
    if check_integer(chains, "chains", CHAINS) > _MOST_CHAINS:
        raise CoalframeError(f"chains must be at most {_MOST_CHAINS}; got {chains}")
    size = sum(p.n + len(p.segregating) for p in problems) + _SAMPLE_SIZE * (len(samples) - 1)
    trees, first = for_each_chain(genealogies, chains, size), problems[0].model
    names = free_names(first, free)
    space = search_space(first, names, as_bounds(bounds, names))
    ranges, words = with_priors(space, priors, samples[0].sites)
    runner = Runner(seed, workers, executor, progress)
    tables = checksum([prior.log_prior.round(8).tolist() for prior in ranges.values()])
    inputs = composite.identity("posterior", samples, [model], sampler)
    runner.keep(
        checkpoint,
        inputs
        | {
            "estimator": spec_without(sampler.spec, [("budget",), ("effective_size",)]),
            "priors": [described(first, ranges, words), tables],
            "chains": chains,
            "genealogies": trees,
            "budget": sampler.budget,
            "effective_size": sampler.effective_size,
        },
    )

    run = sampler.draw_posterior(problems, model, spread(ranges, model), runner, chains, trees)
    varied = [*ranges, *["timescale"] * ("clock_rate" in ranges)]
    provenance = composite.provenance(samples, model, sampler, runner.seed, varied)
    words = described(first, run.ensemble.families[0].ranges, words)
    result = summary(run, problems, level, priors=words, warnings=(), provenance=provenance)
    medians = {name: float(np.median(result.draws[name])) for name in run.ensemble.ranges}
    tops = {name: span.high for name, span in run.ensemble.ranges.items() if name in space.axes}
    axes = {name: attrs.evolve(space.axes[name], high=top) for name, top in tops.items()}
    fitted = model.replace(**medians) if isinstance(model, Joint) else model
    intervals, widening = widened(samples, fitted, axes, medians, result.intervals, runner.seed)
    clock = None if model.clock_rate else intervals.get("timescale")
    clock = intervals.get("clock_rate", clock) if any(each.dates for each in samples) else None
    notes = *composite.notes(problems, given, model), *_warnings(run, sampler, model), *widening
    return attrs.evolve(result, intervals=intervals, warnings=(*notes, *weak_dates(clock)))


def _for_priors(samples: Sequence[Sample], model: Model, priors: Any) -> Model:
    """A clock rate that has a prior is not known, so the model gets a timescale in its place."""
    if not (isinstance(model, Model) and isinstance(priors, Mapping) and priors.keys() & CLOCKS):
        return model
    if CLOCKS[1] in priors and len({sample.sites for sample in samples}) > 1:
        raise CoalframeError(f"a prior for {CLOCKS[1]} needs samples of one length")
    known = Problem(samples[0], model).model if model.clock_rate else model  # it may set the epochs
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
    for name, span in run.ensemble.ranges.items():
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
