"""The options for several samples, and reading them from a command's files."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from coalframe.cli.common import options
from coalframe.data.reader import read, read_all
from coalframe.data.sample import Sample
from coalframe.data.splitting import file_labels, part_label

sample_options = options(
    click.option(
        "--by",
        type=click.Choice(("population", "locus")),
        help="Split each FILE into a sample for each of these.",
    ),
    click.option(
        "--independent",
        is_flag=True,
        help="The samples are separate species or outbreaks, and not loci of one population.",
    ),
)


def read_samples(files: Sequence[str], given: dict[str, Any]) -> dict[str, Sample]:
    """Each under its file's name, or its part's. This takes its options out of ``given``."""
    by, reading, samples = given.pop("by"), given.pop("reading"), dict[str, Sample]()
    for label, file in zip(file_labels(files), files, strict=True):
        parts = read_all(file, by=by, **reading) if by else {"": read(file, **reading)}
        samples |= {part_label(label, name, len(files)): own for name, own in parts.items()}
    return samples
