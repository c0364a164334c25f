"""The posterior of the free parameters and of the genealogy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.results import checksum
from coalframe.core.run import Progress
from coalframe.data.sample import Sample
from coalframe.estimators.chain.estimator import MarkovChain
from coalframe.genealogies.chain.families import Continuum, Range
from coalframe.genealogies.chain.kernel import STATISTICS
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.clock import weak_dates
from coalframe.inference.posterior.ancestry.forest import Forest, for_each_chain
from coalframe.inference.posterior.ancestry.legend import Legend
from coalframe.inference.posterior.chains import CHAINS, Chains
from coalframe.inference.posterior.checks.setting import Setting
from coalframe.inference.posterior.diagnostics import effective_size as size_for_mean
from coalframe.inference.posterior.diagnostics import mixing
from coalframe.inference.posterior.priors import with_priors
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.posterior.widening import run_chains
from coalframe.inference.running.runner import Runner
from coalframe.inference.space import as_bounds, as_names, check_level, outer_names, search_space
from coalframe.model.model import Model

_MOST_CHAINS = 256
_MORE_WORK = "A larger budget=... (core-seconds) may help."


def posterior(
    sample: Sample,
    model: Model,
    free: Iterable[str] | None = None,
    *,
    bounds: Mapping[str, Sequence[float]] | None = None,
    priors: Mapping[str, Any] | None = None,
    effective_size: int = 400,
    budget: float = 600.0,
    chains: int = CHAINS,
    genealogies: int | None = None,
    level: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Posterior:
    """Draw the ``free`` parameters and the genealogy from their posterior, by Markov chains.

    ``free`` and ``bounds`` are as in `fit`; with ``free=[]``, only the genealogy moves. A prior is
    uniform between the bounds, on the scale that a fit searches, unless ``priors`` gives a
    distribution of `scipy.stats`, which is then cut off at the bounds.

    The chains run until they agree and every quantity has this ``effective_size``, or until they
    have used the ``budget``: core-seconds, counted in operations. The other keywords are those of
    `fit`, and one ``seed`` gives the same draws with any ``workers`` or ``executor``.

    So many ``genealogies`` are kept, from evenly spaced draws, if the chains draw that many: by
    default 400, or fewer of a very large sample.
    """
    if isinstance(sample, list | tuple):
        if len(sample) != 1:
            raise CoalframeError("posterior takes one sample; for several loci, use fit")
        (sample,) = sample
    problem, level = Problem(sample, model), check_level(level)
    estimator = MarkovChain(effective_size=effective_size, budget=budget)
    if check_integer(chains, "chains", CHAINS) > _MOST_CHAINS:
        raise CoalframeError(f"chains must be at most {_MOST_CHAINS}; got {chains}")
    trees = for_each_chain(genealogies, chains, problem.n + len(problem.segregating))
    names = outer_names(model) if free is None else as_names(free)
    ranges, words = with_priors(search_space(model, names, as_bounds(bounds, names)), priors)
    runner = Runner(seed, workers, executor, progress)
    tables = checksum([own.log_prior.round(8).tolist() for own in ranges.values()])
    inputs = composite.identity("posterior", (sample,), [model], MarkovChain())
    runner.keep(
        checkpoint,
        inputs
        | {
            "priors": [words, tables],
            "chains": chains,
            "genealogies": trees,
            "budget": budget,
            "effective_size": effective_size,
        },
    )

    run = run_chains(problem, ranges, effective_size, budget, runner, "posterior", chains, trees)
    provenance = composite.provenance((sample,), model, estimator, runner.seed, names)
    notes = (*composite.notes([problem]), *_warnings(run, estimator, model))
    kept = {"forest": _forest(run, problem), "setting": Setting.of(problem)}
    found = _summary(run, level, priors=words, warnings=notes, provenance=provenance, **kept)
    clock = found.intervals.get("clock_rate", found.intervals.get("timescale"))
    return attrs.evolve(found, warnings=(*notes, *weak_dates(clock if sample.dates else None)))


def _named(family: Continuum, records: Floats) -> dict[str, Floats]:
    """What is reported of the chains' records, [chain, draw]."""
    scaled = records[:, :, len(STATISTICS) :]
    draws = {
        name: own.value(scaled[:, :, family.index[name]]) for name, own in family.ranges.items()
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
    found = {name: mixing(values) for name, values in draws.items()}
    tails = [(1 - level) / 2, (1 + level) / 2]
    return Posterior(
        draws=draws,
        means={name: float(values.mean()) for name, values in draws.items()},
        intervals={name: tuple(np.quantile(v, tails).tolist()) for name, v in draws.items()},
        level=level,
        monte_carlo_errors={
            name: float(v.std(ddof=1) / math.sqrt(size_for_mean(v))) for name, v in draws.items()
        },
        effective_sizes={name: own.bulk for name, own in found.items()},
        tail_sizes={name: own.tail for name, own in found.items()},
        r_hats={name: own.r_hat for name, own in found.items()},
        reliable=not run.faults(),
        effort=run.spent,
        **rest,
    )


def _warnings(run: Chains, estimator: MarkovChain, model: Model) -> Iterator[str]:
    if faults := run.faults():
        yield f"Not converged: {', and '.join(faults)}. Do not use these draws. {_MORE_WORK}"
        return
    if run.least_size < estimator.effective_size:
        yield (
            f"The least effective size is {run.least_size:,.0f}, short of the target of "
            f"{estimator.effective_size:,}, after {estimator.budget:g} core-seconds. {_MORE_WORK}"
        )
    for name, own in run.families[0].ranges.items():
        draws, declared = run.series()[name].ravel(), model.ranges[name]
        shares = _prior_shares(own, draws)
        distance = np.abs(np.sort(shares) - np.linspace(0, 1, len(shares))).max()
        if distance < 0.05 + 1.5 / math.sqrt(run.mixing[name].bulk):
            yield f"The draws of {name} only repeat its prior: the data say little about it."
            continue
        tenths = np.diff(
            np.r_[
                own.scaled(own.low), np.quantile(draws, np.arange(1, 10) / 10), own.scaled(own.high)
            ]
        )
        for end, width in ((own.low, tenths[0]), (own.high, tenths[-1])):
            if width < 2 * tenths.min():
                natural = min(abs(end - declared.low), abs(end - declared.high)) < 1e-6
                effect = (
                    "which the data allow" if natural else "so the results depend on that bound"
                )
                yield f"The draws of {name} pile up at its bound, {end:.6g}, {effect}."


def _prior_shares(own: Range, draws: Floats) -> Floats:
    masses = np.r_[0, np.exp(own.log_prior - own.log_prior.max()).cumsum()]
    edges = np.linspace(own.scaled(own.low), own.scaled(own.high), len(masses))
    return np.interp(draws, edges, masses / masses[-1])
