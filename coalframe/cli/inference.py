"""The commands ``surface``, ``fit``, ``compare`` and ``show``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from coalframe.cli import common
from coalframe.cli.common import options
from coalframe.cli.reading import reading_options
from coalframe.cli.running import Outputs, output_options, running, running_options
from coalframe.cli.samples import read_samples, sample_options
from coalframe.cli.spectra import spectrum_options
from coalframe.core.components.specs import parse_spec
from coalframe.core.errors import CoalframeError
from coalframe.data.sample import Sample, spans_time
from coalframe.inference.compare import comparing
from coalframe.inference.fit import fitting
from coalframe.inference.loading import load
from coalframe.inference.partial import partial_model
from coalframe.inference.space import free_names
from coalframe.inference.surface import surfaces
from coalframe.inference.surface.grid import MAX_POINTS
from coalframe.model.model import Model

_files = click.argument(
    "files", nargs=-1, required=True, metavar="FILE...", type=click.Path(readable=False)
)
_coalescent = click.option(
    "--coalescent", required=True, metavar="SPEC", help="Such as beta, or beta:alpha=1.5."
)
_mutation = click.option(
    "--mutation",
    required=True,
    metavar="SPEC",
    help="Such as jc69, or jc69:theta=0.7. theta is the rate of one lineage: half of most "
    "programs' theta.",
)
bounds_option = click.option(
    "--bounds",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    help="The range to search, such as alpha=1:2. Repeatable.",
)
_fit_options = options(
    bounds_option,
    click.option("--level", default=0.95, show_default=True, help="Coverage of the intervals."),
)
_estimator = click.option(
    "--estimator",
    metavar="SPEC",
    help="Such as chain:budget=3000, flow:target_se=0.01 or exact. By default flow for a simple "
    "sample, and chain for a diverse one.",
)
_separate = click.option(
    "--separate",
    multiple=True,
    metavar="NAME",
    help="A parameter that each sample has for itself, such as theta. Repeatable.",
)
_shared = options(
    _separate,
    sample_options,
    common.setting_options,
    running_options,
    output_options,
    reading_options,
)
# For the commands in other files that take one model with free parameters.
model_options = options(_coalescent, _mutation, common.demography_option, _fit_options)
run_options = _shared
_shared = options(_shared, spectrum_options)


def _inputs(
    files: Sequence[str], given: dict[str, Any]
) -> tuple[dict[str, Sample], Model, list[str]]:
    """The samples, the model and what it lacks, taken out of a command's keywords."""
    sides = [given.pop(name) for name in ("coalescent", "mutation", "demography")]
    settings = common.settings(given)
    partial_model(*sides, **settings)  # a typo is reported before a large file is read
    samples = read_samples(files, given, sides[1])
    dated = any(spans_time(getattr(sample, "dates", None)) for sample in samples.values())
    return samples, *partial_model(sides[0], sides[1], sides[2], dated=dated, **settings)


def _named(texts: Sequence[str], option: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise CoalframeError(f"{option} takes a name and values, as in {example}; got {text!r}")
        if name in found:
            raise CoalframeError(f"{option} has {name} twice")
        found[name] = value
    return found


def parse_bounds(texts: Sequence[str]) -> dict[str, Any]:
    return {name: text.split(":") for name, text in _named(texts, "--bounds", "alpha=1:2").items()}


def problem_of(
    files: Sequence[str], given: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Sample], Model, list[str]]:
    """The bounds, the samples, the model and what it lacks, taken out of a command's keywords."""
    return parse_bounds(given.pop("bounds")), *_inputs(files, given)


def _axis(name: str, text: str) -> list[float]:
    try:
        match text.split(":"):
            case [listed]:
                return [float(value) for value in listed.split(",")]
            case [low, high, count, *scale] if scale in ([], ["log"]):
                ends, size = np.array([float(low), float(high)]), int(count)
                allowed = np.isfinite(ends).all() and (not scale or (ends > 0).all())
                if allowed and 1 <= size <= MAX_POINTS:
                    values = (np.geomspace if scale else np.linspace)(ends[0], ends[1], size)
                    return [float(f"{value:.12g}") for value in values]
    except ValueError:
        pass
    raise CoalframeError(
        f"--grid {name}={text}: expected LOW:HIGH:COUNT, LOW:HIGH:COUNT:log with positive ends, "
        f"or values between commas; {MAX_POINTS:,} points at most"
    )


@click.command()
@_files
@_coalescent
@_mutation
@common.demography_option
@click.option(
    "--grid",
    required=True,
    multiple=True,
    metavar="NAME=VALUES",
    help="An axis: theta=0.05:0.2:8, theta=0.01:10:7:log or alpha=1.2,1.5,2. Repeatable.",
)
@click.option("--method", type=click.Choice(surfaces.METHODS), default="auto", show_default=True)
@click.option(
    "--driver",
    multiple=True,
    metavar="NAME=VALUE,...",
    help="A driving value, such as theta=0.1,alpha=1.5. Repeat it for a bridge.",
)
@_estimator
@_shared
def surface(files: Sequence[str], **given: Any) -> None:
    """Compute the log-likelihood on a grid. Those of several samples are added."""
    outputs = Outputs.take(given, files)
    axes = _named(given.pop("grid"), "--grid", "theta=0.05:0.2:8")
    grid = {name: _axis(name, text) for name, text in axes.items()}
    drivers = [parse_spec(f"--driver:{text}")[1] for text in given.pop("driver")]
    samples, model, lacking = _inputs(files, given)
    missing = [name for name in lacking if name not in (*grid, *given["separate"])]
    if missing and grid.keys() <= model.ranges.keys():
        raise CoalframeError(f"{missing[0]} needs a value in its spec, or a --grid of its own")
    with running(given) as keywords:
        result = surfaces.surface(samples, model, grid, drivers=drivers or None, **keywords)
    outputs.deliver(result)


@click.command()
@_files
@_coalescent
@_mutation
@common.demography_option
@_fit_options
@_estimator
@_shared
def fit(files: Sequence[str], **given: Any) -> None:
    """Fit the parameters that have no value, to one sample or to several."""
    outputs, bounds = Outputs.take(given, files), parse_bounds(given.pop("bounds"))
    samples, model, free = _inputs(files, given)
    if not free_names(model, free):
        raise CoalframeError(
            "every parameter has a value, so there is nothing to fit; leave one out, as in "
            "--coalescent beta, or use the command likelihood"
        )
    with running(given) as keywords:
        result = fitting.fit(samples, model, free, bounds=bounds, **keywords)
    outputs.deliver(result)


@click.command()
@_files
@click.option(
    "--coalescent",
    "coalescents",
    multiple=True,
    default=("kingman", "beta"),
    show_default=True,
    metavar="SPEC",
    help="Repeat it, with the null first. What has no value is fitted.",
)
@_mutation
@click.option(
    "--demography",
    multiple=True,
    default=("constant",),
    show_default=True,
    metavar="SPEC",
    help="Repeat it, with constant first, to ask: multiple mergers or growth?",
)
@click.option(
    "--bootstrap",
    default=0,
    metavar="COUNT",
    help="Data sets to simulate under the null for a p-value, such as 199. By default none.",
)
@_fit_options
@_estimator
@_shared
def compare(files: Sequence[str], **given: Any) -> None:
    """Fit several coalescents, and test each against the first."""
    outputs, bounds = Outputs.take(given, files), parse_bounds(given.pop("bounds"))
    samples = read_samples(files, given, given["mutation"])
    with running(given) as keywords:
        result = comparing.compare(samples, bounds=bounds, **keywords)
    outputs.deliver(result)


@click.command()
@common.file_argument
@output_options
def show(file: str, **given: Any) -> None:
    """Print, export or plot a result that --save wrote."""
    Outputs.take(given, [file]).deliver(load(file))
