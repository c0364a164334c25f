"""One sample, or several whose log-likelihoods add up to a composite."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.rates import Rates
from coalframe.core.components.nesting import spec_without
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice, stored_notices
from coalframe.core.provenance import Provenance
from coalframe.core.results import checksum, plain
from coalframe.core.run import Progress
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate, Estimator
from coalframe.histories.problem import Problem
from coalframe.inference.likelihood import likelihood, provenance_of
from coalframe.model.model import Model, model_slots

Samples = tuple[Sample, ...]


def as_samples(given: Sample | Sequence[Sample]) -> Samples:
    samples = tuple(given) if isinstance(given, list | tuple) else (given,)
    strangers = [type(item).__name__ for item in samples if not isinstance(item, Sample)]
    if strangers or not samples:
        raise CoalframeError(
            "expected a Sample, from cf.read or cf.Sample, or a list of them; "
            f"got {f'a {strangers[0]}' if strangers else 'an empty list'}"
        )
    return samples


def unique(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(texts))


def settled(problems: Sequence[Problem], given: Model) -> Model:
    """The model with what it leaves to the data filled in. Several samples each do that."""
    return problems[0].model if len(problems) == 1 else given


def integrated_out(model: Model, names: Collection[str] = ()) -> list[Notice]:
    """What a fit or a ratio must say of the vectors that have no values, or have these elements."""
    slots = model_slots(model).items()
    priors = {
        n.rpartition(".")[0]: s.prior for n, s in slots if s.prior and (n in names or not s.given)
    }
    return [
        Notice(
            "integrated-out",
            f"The {name} were integrated out under their prior ({prior.words}), so every "
            "likelihood here is an average over them.",
        )
        for name, prior in priors.items()
    ]


def notes(problems: Sequence[Problem], given: Model) -> tuple[str, ...]:
    """What every result for these samples must say, under the model as it was given."""
    said = [note for p in problems for note in (*p.sample.notes, *p.encoded.notes)]
    for problem in problems:
        if problem.model.demography != given.demography:
            unit = "years" if len(problem.ages) > 1 else "expected mutations along one lineage"
            chosen = f"The epochs were chosen from the data, in {unit}: {problem.model.demography}."
            said.append(Notice("epochs-chosen", chosen))
        if (
            isinstance(given.clock_rate, str)
            and len(problem.segregating) > 0.9 * problem.sample.sites
        ):
            short = (
                "Nearly all sites vary, so a site's clock rate may have missed the constant ones."
            )
            said.append(Notice("no-invariant-sites", short, "Give the true length with --length."))
    if len(problems) > 1:
        linkage = (
            f"This is a composite likelihood: it takes the {len(problems)} samples as independent, "
            "with the same parameters. Linkage, and multiple mergers even of unlinked loci, make "
            "them dependent; intervals are then too narrow, and AIC favours larger models."
        )
        said.append(Notice("composite", linkage))
    if len({p.sample.sites for p in problems if not p.loci.once}) > 1:
        lengths = "The samples differ in length, but each is given the same total rate theta."
        said.append(Notice("unequal-lengths", lengths))
    return unique(said)


def provenance(
    samples: Samples, model: Model, estimator: Estimator, seed: int, varied: Collection[str] = ()
) -> Provenance:
    """The specs leave out the ``varied`` parameters, which have no one value."""
    first = provenance_of(samples[0], model, estimator, seed)
    tied = ["theta", "mutation.theta"] if model.clock_rate else []
    first = attrs.evolve(
        first,
        coalescent=spec_without_values(model, "coalescent", varied),
        mutation=spec_without_values(model, "mutation", varied),
        demography=spec_without_values(model, "demography", varied),
        timescale=None if {"timescale", *tied} & {*varied} else first.timescale,
        errors=None if "errors" in varied else model.errors,
    )
    if len(samples) == 1:
        return first
    digest = hashlib.sha256("".join(sample.digest for sample in samples).encode()).hexdigest()
    n, sites = sum(s.n for s in samples), sum(s.sites for s in samples)
    return attrs.evolve(first, digest=digest, n=n, sites=sites, samples=len(samples))


def spec_without_values(model: Model, side: str, varied: Collection[str]) -> str:
    paths = [slot.path for name, slot in model_slots(model).items() if name in varied]
    return spec_without(getattr(model, side).spec, [p[1:] for p in paths if p[0] == side])


def rate_signature(coalescent: Coalescent, n: int = 12) -> list[Any]:
    """The merger rates, rounded. They tell apart measures that have the same spec, or none."""
    rates = Rates(coalescent, n)
    rows = rates.rows(rates.n)[0]
    if not rows[:, 3:].any():
        return ["pairs only"]
    return [rates.shapes, [f"{rate:.8g}" for rate in rows.ravel()]]


def identity(task: str, samples: Samples, models: Sequence[Model], estimator: Estimator) -> Any:
    """The inputs that a checkpoint is valid for."""
    described = [model.mutation.encode(samples[0]).loci for model in models]
    changes = [np.multiply.outer(loci.factors, loci.changes) for loci in described]
    rounded = [[f"{rate:.8g}" for rate in table[table > 0]] for table in changes]
    return {
        "task": task,
        "data": [sample.digest for sample in samples],
        "model": [
            *map(str, models),
            checksum([rounded, [rate_signature(m.coalescent) for m in models]]),
        ],
        "estimator": estimator.spec,
    }


def packed(estimate: Estimate) -> dict[str, Any]:
    """The part of an estimate that a worker sends back."""
    kept = ("log_likelihood", "standard_error", "reliable", "approximate")
    return {name: plain(getattr(estimate, name)) for name in (*kept, "warnings", "warning_codes")}


def total(parts: Sequence[dict[str, Any]]) -> Estimate:
    """The sum of packed estimates that are independent."""
    return Estimate(
        math.fsum(part["log_likelihood"] for part in parts),
        float(np.hypot.reduce([part["standard_error"] for part in parts])),
        reliable=all(part["reliable"] for part in parts),
        warnings=[warning for part in parts for warning in stored_notices(part)],
        approximate=any(part["approximate"] for part in parts),
    )


def shifted(estimate: Estimate, by: Estimate, sign: int = 1) -> Estimate:
    """The sum, or the difference, with the errors taken as independent."""
    return Estimate(
        estimate.log_likelihood + sign * by.log_likelihood,
        math.hypot(estimate.standard_error, by.standard_error),
        reliable=estimate.reliable and by.reliable,
        warnings=(*estimate.warnings, *by.warnings),
        approximate=estimate.approximate or by.approximate,
    )


@attrs.frozen
class Evaluation:
    """The task of one likelihood. A refusal is a result too, which its caller must handle."""

    sample: Sample
    model: Model
    estimator: Estimator

    def __call__(self, seed: int, workers: int, progress: Progress | None) -> dict[str, Any]:
        options: dict[str, Any] = {"seed": seed, "workers": workers, "progress": progress}
        try:
            return packed(likelihood(self.sample, self.model, self.estimator, **options))
        except CoalframeError as error:
            return {"error": str(error)}


def eased(estimator: Estimator, error: float, effort: float) -> Estimator:
    """The estimator with its ``target_se`` and its ``budget`` scaled, if it has them."""
    settings: Any = estimator
    fields = attrs.fields_dict(type(settings)) if attrs.has(type(settings)) else {}
    changes = {}
    if "target_se" in fields and (target := getattr(estimator, "target_se", None)):
        changes["target_se"] = max(target, min(target * error, 0.25))
    if "budget" in fields and (budget := getattr(estimator, "budget", None)):
        changes["budget"] = min(budget, max(budget * effort, 0.25))
    return attrs.evolve(settings, **changes) if changes else estimator
