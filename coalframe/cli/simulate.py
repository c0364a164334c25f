"""The command ``simulate``."""

from __future__ import annotations

import sys
from collections import Counter
from typing import Any

import click

from coalframe.cli import common
from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.files import check_writable
from coalframe.core.run import choose_seed
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.data.writer import write
from coalframe.model import simulation
from coalframe.model.model import Model


def _dates(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    dates: Counter[float] = Counter()
    for item in text.split(","):
        date, colon, size = item.partition(":")
        try:
            dates[float(date)] += check_integer(int(size) if colon else 1, "a number", 0)
        except (ValueError, CoalframeError):
            raise click.BadParameter(
                f"{item!r} is not a decimal year with a count, as in 2008.5:3"
            ) from None
    return dates


@click.command()
@common.coalescent_option
@common.mutation_option
@common.demography_option
@common.setting_options
@click.option("-n", "--n", type=int, help="The number of sequences; --dates needs none.")
@click.option(
    "--dates",
    metavar="YEAR:COUNT,...",
    callback=_dates,
    help="The number of sequences of each date, such as 2010:5,2008.5:3.",
)
@click.option("--sites", type=int, help="Their length; infinite-sites needs none.")
@click.option("--loci", type=int, help="Unlinked loci, for snps; by default independent sites.")
@click.option("-o", "--output", metavar="FILE", help="By default standard output.")
@click.option(
    "--format",
    type=click.Choice(["tsv", "csv", "fasta"]),
    help="By default that of the output's suffix, or tsv.",
)
@common.seed_option
@common.json_option
def simulate(coalescent: str, mutation: str, seed: int | None, as_json: bool, **given: Any) -> None:
    """Draw a sample, in a form that the other commands read."""
    output, format = given.pop("output"), given.pop("format")
    if output is not None:
        check_writable(output)
    elif as_json and format:
        raise CoalframeError("--json and --format both want standard output; add --output FILE")
    if given["n"] is None and given["dates"] is None:
        raise click.UsageError("Missing option '-n' / '--n', or '--dates'.")
    chosen = choose_seed(seed)
    model = Model(coalescent, mutation, given.pop("demography"), **common.settings(given))
    sample = simulation.simulate(model, seed=chosen, **given)
    if output is not None or not as_json:
        write(sample, sys.stdout if output is None else output, format)
    if as_json and isinstance(sample, Spectrum):
        common.print_json({"n": sample.n, "seed": chosen, "counts": sample.counts.tolist()})
    elif as_json:
        figures = {"n": sample.n, "sites": sample.sites, "seed": chosen}
        dates = {"dates": sample.dates} if sample.dates else {}
        common.print_json({**figures, "counts": sample.counts, **dates})
    elif seed is None:
        click.echo(f"seed {chosen}", err=True)
