"""The commands ``surface``, ``fit``, ``compare`` and ``show``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from coalframe.cli import common
from coalframe.cli.reading import reading_options
from coalframe.cli.running import Outputs, options, output_options, running, running_options
from coalframe.core.errors import CoalframeError
from coalframe.core.specs import parse_spec
from coalframe.data.reader import read
from coalframe.inference.compare import comparing
from coalframe.inference.fit import fitting
from coalframe.inference.loading import load
from coalframe.inference.partial import partial_model
from coalframe.inference.surface import surfaces
from coalframe.inference.surface.grid import MAX_POINTS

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
_fit_options = options(
    click.option(
        "--bounds",
        multiple=True,
        metavar="NAME=LOW:HIGH",
        help="The range to search, such as alpha=1:2. Repeatable.",
    ),
    click.option("--level", default=0.95, show_default=True, help="Coverage of the intervals."),
)
_shared = options(common.estimator_option, running_options, output_options, reading_options)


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


def _bounds(texts: Sequence[str]) -> dict[str, Any]:
    return {name: text.split(":") for name, text in _named(texts, "--bounds", "alpha=1:2").items()}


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
@_shared
def surface(files: Sequence[str], coalescent: str, mutation: str, **given: Any) -> None:
    """Compute the log-likelihood on a grid. Several files give a composite likelihood."""
    outputs, reading = Outputs.take(given, files), given.pop("reading")
    axes = _named(given.pop("grid"), "--grid", "theta=0.05:0.2:8")
    grid = {name: _axis(name, text) for name, text in axes.items()}
    drivers = [parse_spec(f"--driver:{text}")[1] for text in given.pop("driver")]
    model, lacking = partial_model(coalescent, mutation)
    missing = [name for name in lacking if name not in grid]
    if missing and grid.keys() <= model.ranges.keys():
        raise CoalframeError(f"{missing[0]} needs a value in its spec, or a --grid of its own")
    samples = [read(file, **reading) for file in files]
    with running(given) as keywords:
        result = surfaces.surface(samples, model, grid, drivers=drivers or None, **keywords)
    outputs.deliver(result)


@click.command()
@_files
@_coalescent
@_mutation
@_fit_options
@_shared
def fit(files: Sequence[str], coalescent: str, mutation: str, **given: Any) -> None:
    """Fit the parameters that have no value. Several files give a composite likelihood."""
    outputs, reading = Outputs.take(given, files), given.pop("reading")
    bounds = _bounds(given.pop("bounds"))
    model, free = partial_model(coalescent, mutation)
    if not free:
        raise CoalframeError(
            "every parameter has a value, so there is nothing to fit; leave one out, as in "
            "--coalescent beta, or use the command likelihood"
        )
    samples = [read(file, **reading) for file in files]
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
    "--bootstrap",
    default=0,
    metavar="COUNT",
    help="Data sets to simulate under the null for a p-value, such as 199. By default none.",
)
@_fit_options
@_shared
def compare(files: Sequence[str], **given: Any) -> None:
    """Fit several coalescents, and test each against the first."""
    outputs, reading = Outputs.take(given, files), given.pop("reading")
    bounds = _bounds(given.pop("bounds"))
    samples = [read(file, **reading) for file in files]
    with running(given) as keywords:
        result = comparing.compare(samples, bounds=bounds, **keywords)
    outputs.deliver(result)


@click.command()
@common.file_argument
@output_options
def show(file: str, **given: Any) -> None:
    """Print, export or plot a result that --save wrote."""
    Outputs.take(given, [file]).deliver(load(file))
