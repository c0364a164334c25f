"""The likelihood of a sample, and the chance of the next haplotype."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import attrs

from coalframe.core.components.component import check_integer
from coalframe.core.components.registry import resolve
from coalframe.core.errors import CoalframeError
from coalframe.core.provenance import Provenance
from coalframe.core.run import Progress, Run
from coalframe.core.version import __version__
from coalframe.csds.base import CSD
from coalframe.csds.multivariate import Multivariate
from coalframe.data.sample import Sample
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.estimators.base import Estimate, Estimator, check_able, check_usable
from coalframe.estimators.spectra.estimator import for_spectrum
from coalframe.estimators.spectra.problem import SpectrumProblem
from coalframe.histories.problem import Problem, configuration
from coalframe.model.model import Model
from coalframe.mutation.snps import FOR_SPECTRA, SNPs

_DIVIDE = "divide two likelihoods instead"


def likelihood(
    sample: Sample | Spectrum,
    model: Model,
    estimator: Estimator | str = "flow",
    *,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Estimate:
    """Compute the natural log of the probability of the unordered sample, root included.

    Parameters
    ----------
    sample, model
        The data, and the model with a value for every parameter. A `Spectrum` has an exact
        composite likelihood, and takes no estimator.
    estimator
        An `Estimator`, or its spec string.
    seed
        One seed gives one result, whatever the workers. By default a new one is drawn and recorded.
    workers
        The number of threads; by default one for each core.
    progress
        A function of a label, the pieces of work finished and their total.

    Returns
    -------
    An `Estimate`, with its standard error in log units.
    """
    run, problem = Run(seed, workers, progress), problem_of(sample, model)
    if isinstance(problem, SpectrumProblem):
        exact = for_spectrum(None if estimator == "flow" else estimator)
        record = provenance_of(sample, problem.model, exact, run.seed)
        return attrs.evolve(exact.estimate(problem, run), warnings=problem.notes, provenance=record)
    chosen = resolve(Estimator, estimator)
    check_able(chosen, problem)
    if problem.n == 1 and model.errors:
        raise CoalframeError("errors need two sequences or more, as one alone shows no difference")
    if problem.n == 1:
        estimate = Estimate(problem.loci.log_root(problem.haplotypes[0]))
    else:
        estimate = chosen.estimate(problem, run)
    return complete(estimate, problem, chosen, run.seed)


def problem_of(sample: Sample | Spectrum, model: Model) -> Any:
    """A sample's `Problem`, or a spectrum's counterpart of it."""
    if isinstance(sample, Spectrum):
        return SpectrumProblem(sample, model)
    if isinstance(getattr(model, "mutation", None), SNPs):
        raise CoalframeError(FOR_SPECTRA)
    return Problem(sample, model)


def complete(estimate: Estimate, problem: Problem, estimator: Estimator, seed: int) -> Estimate:
    """Check an estimator's answer; add the mutation model's constant, the notes, the provenance."""
    check_usable(estimate, estimator, problem.model)
    return attrs.evolve(
        estimate,
        log_likelihood=estimate.log_likelihood + problem.log_factor,
        warnings=(*problem.sample.notes, *problem.notes, *estimate.warnings),
        provenance=provenance_of(problem.sample, problem.model, estimator, seed),
    )


def provenance_of(
    sample: Sample | Spectrum, model: Model, estimator: Estimator, seed: int
) -> Provenance:
    specs = model.coalescent.spec, model.mutation.spec, estimator.spec
    sites = sample.sites if isinstance(sample, Sample) else round(sample.length or 0)
    model = model.for_sites(sites)
    rest: Any = model.errors, model.clock_rate, model.generation_time
    time: Any = model.demography.spec, model.timescale and float(model.timescale), *rest
    record = Provenance(sample.digest, sample.n, sites, *specs, seed, __version__, 1, *time)
    if isinstance(sample, Sample):
        return record
    return attrs.evolve(record, spectrum=str(sample), linked=not sample.independent)


def conditional(
    haplotype: Any,
    sample: Sample,
    model: Model,
    csd: CSD | str = "calibrated",
    *,
    permutations: int | None = None,
    seed: int | None = None,
) -> float:
    """Compute π(haplotype | sample), the chance that the next haplotype drawn is this one.

    Parameters
    ----------
    haplotype
        One haplotype; or several, as a list or a mapping to counts.
    sample, model
        The haplotypes drawn so far, and the model.
    csd
        The conditional sampling distribution that gives the chance.
    permutations, seed
        Several haplotypes are averaged over all orders, or over so many random ones.

    Returns
    -------
    A probability, not its log. For several haplotypes, it is that of one given order.
    """
    chosen = resolve(CSD, csd)
    if not isinstance(sample, Sample):
        raise CoalframeError(f"expected a Sample to condition on; got a {type(sample).__name__}")
    counts = Counter(haplotype if isinstance(haplotype, list | Mapping) else [haplotype])
    added = Sample(counts)
    if sample.dates is not None:
        if len(sample.dates) > 1:
            raise CoalframeError(f"a CSD cannot handle a sample with several dates; {_DIVIDE}")
        added = Sample.dated(dict.fromkeys(sample.dates, counts))
    whole = sample.joined(added)
    problem = Problem(whole, model)
    if problem.loci.once:
        raise CoalframeError("the next haplotype has no conditional chance under infinite sites")
    problem.need_known_rates("a CSD", _DIVIDE)
    problem.need_plain("a CSD", _DIVIDE)
    part: Counter[tuple[int, ...]] = Counter()
    for name, count in added.counts.items():
        part[tuple(problem.haplotypes[problem.row_of[name]].tolist())] += count
    joint = Multivariate(chosen, problem.start, problem)
    if permutations is None:
        return math.exp(joint.over_all_orders(configuration(part)))
    orders = check_integer(permutations, "permutations", 1)
    return math.exp(joint.over_random_orders(configuration(part), orders, Run(seed).rng()))
