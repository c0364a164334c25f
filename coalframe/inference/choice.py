"""Which estimator `fit`, `surface` and `compare` use, and the likelihood that ratios lack."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

import attrs

from coalframe.core.components.registry import resolve
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.notices import Notice
from coalframe.data.sample import Sample
from coalframe.demography.standard import Constant
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.spectra.estimator import for_spectrum
from coalframe.estimators.spectra.problem import SpectrumProblem
from coalframe.genealogies.chain.target import obstacle
from coalframe.histories.problem import Problem
from coalframe.inference import composite
from coalframe.inference.running.checkpoint import estimator_of
from coalframe.inference.running.runner import Runner
from coalframe.model.joint import members, suffixes
from coalframe.model.model import Model

_log = logging.getLogger("coalframe.inference")

# Haplotypes plus segregating sites, up to which `flow` is the quicker: it fits the paper's
# Experiment 2, with 9, in 8 s, and `lunulatus.fasta`, with 20, in 174 s.
_SIMPLE = 12
_CROWDED = 1500  # sequences for each unit of that sum, from which the chain's work is the greater
# The same sum, past which `flow` is not tried: 1.5 times where it stops converging in general.
_HOPELESS = 120
_SEVERAL = "chain:effective_size=300"  # each draw costs a sweep of every sample
_SAMPLES = 4  # several samples may together be so many times as diverse


def choose_estimator(
    given: Estimator | str | None,
    problems: Sequence[Problem],
    checkpoint: PathLike | None,
    integrating: bool = False,
) -> Estimator:
    """The one given; or that of the run being resumed; or the cheaper of `flow` and `chain`.

    Only an estimator that draws the parameters can be ``integrating`` a vector out.
    """
    if isinstance(problems[0], SpectrumProblem):
        return for_spectrum(given)
    if given is None:
        name, reason = (
            ("chain", "a vector is integrated out") if integrating else _cheaper(problems)
        )
        name = _SEVERAL if name == "chain" and len(problems) > 1 else name
        if (kept := estimator_of(checkpoint)) in ("flow", "chain", _SEVERAL):
            name, reason = kept, "the checkpoint began with it"
        _log.info("using %s, as %s", name, reason)
    chosen = resolve(Estimator, name if given is None else given)
    if integrating and not hasattr(chosen, "draw_posterior"):
        raise CoalframeError(
            f"the estimator {chosen} cannot integrate out a skyline's sizes, or another vector "
            "with a joint prior; use chain, or give the vector values and do not free it"
        )
    return chosen


def _cheaper(problems: Sequence[Problem]) -> tuple[str, str]:
    if reason := next(filter(None, map(obstacle, problems)), None):
        return "flow", f"the chain {reason}"
    model = problems[0].model
    if problems[0].loci.random_rates:
        return "chain", "the sites' rates are random"
    if model.demography != Constant() or any(problem.timed for problem in problems):
        return "chain", "time matters"
    if model.errors is not None:
        return "chain", "there may be errors"
    if sum(_diversity(problem) - problem.n / _CROWDED for problem in problems) <= _SIMPLE:
        return "flow", "the sample is simple"
    return "chain", "the sample is diverse"


def _diversity(problem: Problem) -> int:
    return len(problem.counts) + len(problem.segregating)


def absolute(
    samples: Sequence[Sample], model: Model, estimator: Estimator, runner: Runner, name: str
) -> Estimate | None:
    """The likelihood itself, beside an estimator's ratios, or None if it is out of reach."""
    budget = getattr(estimator, "absolute_budget", math.inf)
    pairs = list(zip(samples, members(model), strict=True))
    diversities = [_diversity(Problem(*pair)) for pair in pairs]
    most = max(*diversities, sum(diversities) / _SAMPLES)
    if not budget or most > _HOPELESS * max(budget / 4, 1):
        return None
    tasks = {
        f"{name}: absolute{suffix}": composite.Evaluation(*pair, estimator)
        for suffix, pair in zip(suffixes(model), pairs, strict=True)
    }
    results = runner.run(tasks, f"{name}: the likelihood itself")
    if any("error" in result or not result["reliable"] for result in results):
        return None
    estimate = composite.total(results)
    return estimate if estimate.approximate else attrs.evolve(estimate, warnings=())


def out_of_reach(estimator: Estimator, consequence: str) -> Notice:
    """The warning for a result that has ratios alone."""
    limit = f"within {estimator.name}:absolute_budget"
    reach = limit if hasattr(estimator, "absolute_budget") else f"for {estimator.name}"
    return Notice(
        "out-of-reach", f"The log-likelihood itself is out of reach {reach}. {consequence}"
    )
