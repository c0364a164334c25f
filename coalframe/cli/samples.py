"""The options for several samples, and reading them from a command's files."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from coalframe.cli.common import options
from coalframe.cli.spectra import spectrum_of, take_spectrum_options
from coalframe.core.errors import CoalframeError
from coalframe.data.reader import read, read_all
from coalframe.data.sample import Sample
from coalframe.data.splitting import file_labels, part_label
from coalframe.inference.partial import names_snps

several_files = click.argument(
    "file", nargs=-1, required=True, metavar="FILE...", type=click.Path(readable=False)
)
sample_options = options(
    click.option(
        "--by",
        type=click.Choice(("population", "locus")),
        help="Split each FILE into a sample for each of these.",
    ),
    click.option(
        "--independent",
        is_flag=True,
        help="The samples are separate species or outbreaks, and not loci of one population; or "
        "every site of a spectrum has its own genealogy.",
    ),
)


def read_samples(
    files: Sequence[str], given: dict[str, Any], mutation: Any = None
) -> dict[str, Any]:
    """Each under its file's name, or its part's. This takes its options out of ``given``."""
    by, reading, samples = given.pop("by", None), given.pop("reading"), dict[str, Sample]()
    own = take_spectrum_options(given)
    if mutation is not None and names_snps(mutation):
        if by:
            raise CoalframeError("--by does not apply to a spectrum; choose with --population")
        return {"0": spectrum_of(files, reading, own)}
    if own:
        raise CoalframeError(f"--{next(iter(own))} is for a spectrum, with --mutation snps")
    for label, file in zip(file_labels(files), files, strict=True):
        parts = read_all(file, by=by, **reading) if by else {"": read(file, **reading)}
        samples |= {part_label(label, name, len(files)): own for name, own in parts.items()}
    return samples
