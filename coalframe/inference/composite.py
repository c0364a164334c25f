"""One sample, or several whose log-likelihoods add up to a composite."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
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
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.spectra.problem import SpectrumProblem
from coalframe.histories.problem import Problem
from coalframe.inference.likelihood import likelihood, provenance_of
from coalframe.model.joint import Joint, member_names, members
from coalframe.model.model import Model, model_slots

Samples = tuple[Sample, ...]


def unique(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(texts))


def integrated_out(model: Model, names: Collection[str] = ()) -> list[Notice]:
    """What a fit or a ratio must say of the vectors that have no values, or have these elements."""
    slots, called = model_slots(members(model)[0]).items(), member_names(model)[0]
    priors = {
        name.rpartition(".")[0]: slot.prior
        for name, slot in slots
        if slot.prior and (called[name] in names or not slot.given)
    }
    return [
        Notice(
            "integrated-out",
            f"The {name} were integrated out under their prior ({prior.words}), so every "
            "likelihood here is an average over them.",
        )
        for name, prior in priors.items()
    ]


def notes(problems: Sequence[Problem], given: Model, model: Model) -> tuple[str, ...]:
    """What every result for these samples must say, under the model as ``given`` and as bound."""
    if isinstance(problems[0], SpectrumProblem):
        return tuple(problems[0].notes)
    said = [note for p in problems for note in (*p.sample.notes, *p.notes)]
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
    return unique([*said, *(_of_several(problems, model) if isinstance(model, Joint) else ())])


def _of_several(problems: Sequence[Problem], model: Joint) -> Iterator[Notice]:
    count, own_theta = len(problems), bool({"theta", "mutation.theta"} & model.separate)
    if model.independent:
        yield Notice(
            "independent",
            f"This is a true likelihood, as the {count} samples were declared independent.",
        )
    else:
        yield Notice(
            "composite",
            f"This is a composite likelihood: it adds up the {count} samples. Unlinked loci are "
            "independent under Kingman's coalescent, and under multiple mergers the intervals "
            "allow for the events that they share. Linked loci and populations of one species "
            "share ancestors too, which they do not allow for; and AIC favours larger models.",
            "For separate species or outbreaks, give independent=True (--independent).",
        )
    if len({p.sample.sites for p in problems if not p.loci.once}) > 1 and not own_theta:
        lengths = "The samples differ in length, but each is given the same total rate theta."
        yield Notice("unequal-lengths", lengths, "Make theta separate.")
    in_mutations = not getattr(model.demography, "in_coalescent_units", True)
    shares_sizes = in_mutations and not any("sizes." in name for name in model.separate)
    if own_theta and shares_sizes and len(problems[0].ages) == 1:
        yield Notice(
            "unequal-epochs",
            "The skyline's times are in mutations, so a sample with a larger theta has its "
            "changes of size more recently.",
            "For one history, use the demography epochs; or make the sizes separate.",
        )


def is_composite(model: Model, samples: Sequence[Any]) -> bool:
    joined = model if isinstance(model, Joint) else samples[0]
    return isinstance(joined, Joint | Spectrum) and not joined.independent


def provenance(
    samples: Samples, model: Model, estimator: Estimator, seed: int, varied: Collection[str] = ()
) -> Provenance:
    """The specs leave out the ``varied`` parameters, which have no one value."""
    if isinstance(model, Joint):
        shared = [name for name, called in model.names[0].items() if name == called]
        own = model.separate & model.shared.ranges.keys()
        varied = [*own, *(name for name in varied if name in shared)]
        names = {"labels": model.labels, "separate": tuple(sorted(model.separate))}
        return attrs.evolve(provenance(samples, model.shared, estimator, seed, varied), **names)  # type: ignore[arg-type]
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
    model = model.shared if isinstance(model, Joint) else model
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
    by_site = isinstance(samples[0], Sample)
    described = [model.mutation.encode(samples[0]).loci for model in models if by_site]
    changes = [np.multiply.outer(loci.factors, loci.changes) for loci in described]
    rounded = [[f"{rate:.8g}" for rate in table[table > 0]] for table in changes]
    separate = [sorted(model.separate) for model in models if isinstance(model, Joint)]
    return {"separate": separate if any(separate) else None} | {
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
