"""A paragraph of methods to adapt for a paper, and the versions that were used."""

from __future__ import annotations

import platform
from collections.abc import Iterator
from importlib import metadata

from coalframe.core.components.registry import registry
from coalframe.core.version import __version__
from coalframe.data.parsing.messages import several
from coalframe.inference import composite
from coalframe.report.analysis import Analysis
from coalframe.report.words import joined, symbol

_LIBRARIES = ("numpy", "scipy", "numba")


def mutation_spec(analysis: Analysis) -> str:
    """Without the values that were fitted."""
    fit = analysis.standing.entries[0].fit
    return composite.spec_without_values(fit.model, "mutation", fit.parameters)


def paragraph(analysis: Analysis) -> str:
    return " ".join(_sentences(analysis))


def _sentences(analysis: Analysis) -> Iterator[str]:
    standing, found = analysis.standing, analysis.plan.data.description
    others = [entry.coalescent for entry in standing.ordered[4:] if not entry.growth]
    coalescents = joined(["Kingman's coalescent", "the Beta(2 − α, α) coalescent", *others])
    yield (
        f"We analysed {several(found.n, 'sequence')} with "
        f"{several(found.segregating_sites, 'segregating site')} in coalframe {__version__}, "
        f"as one non-recombining locus from one population, under the mutation model "
        f"{mutation_spec(analysis)}."
    )
    if len(found.dates or ()) > 1 or analysis.plan.timescale:
        given = analysis.plan.timescale
        clock = f"fixed at {given:g} years" if given else "estimated from the sampling dates"
        yield f"The clock was strict, and the length of a coalescent unit was {clock}."
    yield (
        f"We fitted {coalescents} by maximum likelihood, each at a constant population size and "
        "with exponential growth. Likelihood ratios were estimated by Markov chain Monte Carlo "
        f"over genealogies, and {100 * standing.level:g}% intervals are profile intervals."
    )
    yield (
        "We took multiple mergers or growth to be needed if every model without them was more than "
        f"{standing.cut:.2f} log-likelihood units below the best."
    )
    if standing.replicates:
        yield (
            f"P-values are from a parametric bootstrap of {standing.replicates:,} samples, "
            "simulated under the fitted Kingman's coalescent at a constant size."
        )
    if (post := analysis.posterior) and analysis.checks:
        chains, draws = post.draws["root_age"].shape
        priors = "; ".join(
            f"{symbol(name)} {_prior(name, post.priors[name])}" for name in post.priors
        )
        yield (
            f"Ages and the majority-rule tree are from the posterior under {standing.chosen.title} "
            f"({chains} chains of {draws:,} draws after a warm-up, with R-hat at most "
            f"{max(post.r_hats.values()):.3f} and effective sizes of at least "
            f"{min(*post.effective_sizes.values(), *post.tail_sizes.values()):,.0f})."
        )
        if priors:
            yield f"The priors were: {priors}."
        yield (
            f"We checked that model against {analysis.checks.replicates:,} samples simulated from "
            "its posterior."
        )
    yield "θ is the mutation rate of one lineage in a coalescent unit, half the θ of most programs."


def _prior(name: str, words: str) -> str:
    return words.replace(f"log {name}", f"log {symbol(name)}").replace(", from", " from")


def versions(analysis: Analysis) -> str:
    """Of coalframe, of the plugins that the models name, and of what does the arithmetic."""
    models = [entry.fit.model for entry in analysis.standing.entries]
    text = " ".join(map(str, models))
    plugins = {source for own, source in registry().entries() if own.name in text} - {"coalframe"}
    found = [f"coalframe {__version__}", *map(_versioned, sorted(plugins))]
    return ", ".join([*found, f"Python {platform.python_version()}", *map(_versioned, _LIBRARIES)])


def _versioned(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except (metadata.PackageNotFoundError, ValueError):  # registered in Python, and not installed
        return package
