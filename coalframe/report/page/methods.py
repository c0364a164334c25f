"""A paragraph of methods to adapt for a paper, and the versions that were used."""

from __future__ import annotations

import platform
from collections.abc import Iterator
from importlib import metadata

from coalframe.core.components.registry import registry
from coalframe.core.version import __version__
from coalframe.data.parsing.messages import several
from coalframe.data.sample import spans_time
from coalframe.demography.epochs import Skyline
from coalframe.inference import composite
from coalframe.inference.posterior.result import Posterior
from coalframe.model.clock import PER_SITE, as_clock_rate
from coalframe.report.analysis import Analysis
from coalframe.report.evidence import CUT, LEVEL
from coalframe.report.words import joined, symbol

_LIBRARIES = ("numpy", "scipy", "numba")


def mutation_spec(analysis: Analysis) -> str:
    """Without the values that were estimated."""
    model, free = analysis.plan.model("kingman", analysis.alternatives[0])
    return composite.spec_without_values(model, "mutation", free)


def paragraph(analysis: Analysis) -> str:
    """It is empty if there is no finding."""
    return " ".join(_sentences(analysis, analysis.posterior)) if analysis.posterior else ""


def _sentences(analysis: Analysis, post: Posterior) -> Iterator[str]:
    assert post.setting and analysis.checks
    description, model = analysis.plan.data.description, post.setting.model()
    yield (
        f"We analysed {several(description.n, 'sequence')} with "
        f"{several(description.segregating_sites, 'segregating site')} in coalframe {__version__}, "
        f"as one non-recombining locus from one population, under the mutation model "
        f"{mutation_spec(analysis)}."
    )
    yield from _clock(analysis)
    deciding = joined(f"under {under.title}" for under in analysis.alternatives if under.deciding)
    yield (
        "We estimated the likelihood of α in the Beta(2 − α, α) coalescent by Markov chain Monte "
        "Carlo over genealogies, with all other parameters integrated out. We took multiple "
        f"mergers to be needed if Kingman's coalescent (α = 2) was more than {CUT:.2f} "
        f"log-likelihood units below the best α {deciding}, and growth if its posterior "
        f"probability was over {(1 + LEVEL) / 2:g} with multiple mergers allowed."
    )
    if isinstance(skyline := model.demography, Skyline):
        unit = "years" if spans_time(description.dates) else "expected mutations"
        yield (
            f"The size was constant within each of {len(skyline.times) + 1} epochs, which were "
            f"parted at times from {skyline.times[0]:g} to {skyline.times[-1]:g} {unit} ago."
        )
    if analysis.standing and analysis.standing.replicates:
        yield (
            f"P-values are from a parametric bootstrap of {analysis.standing.replicates:,} "
            "samples, simulated under the fitted Kingman's coalescent at a constant size."
        )
    chains, draws = post.draws["root_age"].shape
    yield (
        f"Estimates and the majority-rule tree are from the posterior under {analysis.title} "
        f"({chains} chains of {draws:,} draws after a warm-up, with effective sizes of at least "
        f"{min(*post.effective_sizes.values(), *post.tail_sizes.values()):,.0f})."
    )
    if priors := "; ".join(f"{symbol(n)} {_prior(n, words)}" for n, words in post.priors.items()):
        yield f"The priors were: {priors}."
    yield (
        f"We checked that model against {analysis.checks.replicates:,} samples simulated from "
        "its posterior."
    )
    yield "θ is the mutation rate of one lineage in a coalescent unit, half the θ of most programs."


def _clock(analysis: Analysis) -> Iterator[str]:
    settings = analysis.plan.settings
    if rate := as_clock_rate(settings["clock_rate"]):
        where = "site" if isinstance(rate, str) else "sequence"
        amount = float(str(rate).removesuffix(PER_SITE))
        yield f"The clock was strict, at {amount:g} mutations a {where} a year."
    elif years := settings["timescale"]:
        yield f"The clock was strict, and a coalescent unit was fixed at {years:g} years."
    elif spans_time(analysis.plan.data.description.dates):
        yield "The clock was strict, and was estimated from the sampling dates."
    else:
        return
    if any(isinstance(date, tuple) for date in analysis.plan.data.description.dates or ()):
        yield "A date that was known only to a range had a uniform prior within it."
    if generation := settings["generation_time"]:
        yield f"A generation was taken to be {generation:g} year{'s' * (generation != 1)}."


def _prior(name: str, words: str) -> str:
    return words.replace(f"log {name}", f"log {symbol(name)}").replace(", from", " from")


def versions(analysis: Analysis) -> str:
    """Of coalframe, of the plugins that the models name, and of what does the arithmetic."""
    plan = analysis.plan
    text = " ".join(str(plan.model(c, analysis.alternatives[-1])[0]) for c in plan.coalescents)
    plugins = {source for own, source in registry().entries() if own.name in text} - {"coalframe"}
    found = [f"coalframe {__version__}", *map(_versioned, sorted(plugins))]
    return ", ".join([*found, f"Python {platform.python_version()}", *map(_versioned, _LIBRARIES)])


def _versioned(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except (metadata.PackageNotFoundError, ValueError):  # registered in Python, and not installed
        return package
