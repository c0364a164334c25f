"""The command ``simulate``."""

from __future__ import annotations

import sys
from typing import Any

import click

from coalframe.cli import common
from coalframe.core.errors import CoalframeError
from coalframe.core.files import check_writable
from coalframe.core.run import choose_seed
from coalframe.data.writer import write
from coalframe.model import simulation
from coalframe.model.model import Model


@click.command()
@common.coalescent_option
@common.mutation_option
@click.option("-n", "--n", type=int, required=True, help="The number of sequences.")
@click.option("--sites", type=int, help="Their length; infinite-sites needs none.")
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
    chosen = choose_seed(seed)
    sample = simulation.simulate(Model(coalescent, mutation), seed=chosen, **given)
    if output is not None or not as_json:
        write(sample, sys.stdout if output is None else output, format)
    if as_json:
        figures = {"n": sample.n, "sites": sample.sites, "seed": chosen}
        common.print_json(figures | {"counts": sample.counts})
    elif seed is None:
        click.echo(f"seed {chosen}", err=True)
