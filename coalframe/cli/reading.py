"""The options that say how to read a file, and the command ``describe``."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable
from typing import Any

import click

from coalframe.data import summary
from coalframe.data.dates.assign import IMPRECISE, ORDERS, UNDATED
from coalframe.data.reader import CONFLICTS, DIPLOID, MISSING, ROLES, read

_OPTIONS: dict[str, dict[str, Any]] = {
    "format": {
        "metavar": "SPEC",
        "help": "By default detected from the content. `coalframe plugins format` lists them.",
    },
    "ancestor": {
        "metavar": "NAME",
        "help": "The record at the root, which leaves the sample; a haplotype; or REF for a VCF.",
    },
    "exclude": {"metavar": "NAME", "multiple": True, "help": "Leave out this record. Repeatable."},
    "population": {
        "metavar": "NAME",
        "multiple": True,
        "help": "Keep only this population. Repeatable.",
    },
    "missing": {
        "type": click.Choice(MISSING),
        "default": MISSING[0],
        "show_default": True,
        "help": "What a gap, an N or an ambiguity code drops; keep drops nothing.",
    },
    "length": {
        "type": int,
        "metavar": "SITES",
        "help": "True length of an alignment that holds SNPs only.",
    },
    "replicate": {
        "type": int,
        "metavar": "NUMBER",
        "help": "Which replicate of ms output, locus of Migrate or sheet to read, from 1.",
    },
    "diploid": {
        "type": click.Choice(DIPLOID),
        "help": "For diploid VCF calls: split phased genotypes in two, or collapse homozygotes.",
    },
    "conflicts": {
        "type": click.Choice(CONFLICTS),
        "default": CONFLICTS[0],
        "show_default": True,
        "help": "drop removes the fewest sites it can so that the sample fits infinite sites.",
    },
    "dates": {
        "metavar": "names|column|TABLE",
        "help": "Sampling dates: in the names, in a column of FILE, or in a table by name.",
    },
    "date_order": {
        "type": click.Choice(ORDERS),
        "help": "How to read 03/04/2016, if no other date settles it.",
    },
    "undated": {
        "type": click.Choice(UNDATED),
        "default": UNDATED[0],
        "show_default": True,
        "help": "What to do with a sequence that has no date.",
    },
    "imprecise": {
        "type": click.Choice(IMPRECISE),
        "default": IMPRECISE[0],
        "show_default": True,
        "help": "A year or a month alone is placed in its middle, or drawn within its range.",
    },
    "columns": {
        "metavar": "HEADING=ROLE",
        "multiple": True,
        "help": f"The role of a column or a title's field: {', '.join(ROLES)}. Repeatable.",
    },
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the keywords of `read` as options, and pass them on as one dict, ``reading``."""

    @functools.wraps(command)
    def gather(*args: Any, **kwargs: Any) -> Any:
        reading = {name: kwargs.pop(f"reading_{name}") for name in _OPTIONS}
        return command(*args, reading=reading, **kwargs)

    for name, settings in reversed(_OPTIONS.items()):
        click.option(f"--{name.replace('_', '-')}", f"reading_{name}", **settings)(gather)
    return gather


@click.command()
@click.argument("file", type=click.Path(readable=False))
@reading_options
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def describe(file: str, reading: dict[str, Any], as_json: bool) -> None:
    """Summarise the sample in FILE, and say what was dropped in reading it."""
    description = summary.describe(read(file, **reading))
    click.echo(json.dumps(description.to_dict(), indent=2) if as_json else str(description))
