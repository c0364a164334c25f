"""The options that say how to read a frequency spectrum, and the command ``spectrum``."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import click

from coalframe.cli.common import options
from coalframe.cli.reading import reading_options
from coalframe.cli.running import check_targets
from coalframe.core.errors import CoalframeError
from coalframe.data.reader import read
from coalframe.data.spectra.reader import SHARED_OPTIONS, read_spectrum
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.data.writer import write


def _number_or_word(text: str) -> Any:
    with contextlib.suppress(ValueError):
        return int(text) if text.isdecimal() else float(text)
    return text


_OPTIONS = {
    "n": click.option("-n", "--n", type=int, help="Project a spectrum to so many copies."),
    "folded": click.option(
        "--folded/--unfolded", default=None, help="Whether a spectrum counts the rarer allele."
    ),
    "populations": click.option(
        "--populations", metavar="FILE", help="For a spectrum: each sample and its population."
    ),
    "blocks": click.option(
        "--blocks",
        type=_number_or_word,
        metavar="contigs|rows|BASES",
        help="The parts of the genome that are resampled for a spectrum's errors.",
    ),
    "mask": click.option(
        "--mask",
        type=_number_or_word,
        multiple=True,
        metavar="singletons|CARRIERS",
        help="A class of a spectrum to ignore. Repeatable.",
    ),
    "ploidy": click.option("--ploidy", type=int, help="That of a spectrum's individuals."),
}
spectrum_options = options(*_OPTIONS.values())


def take_spectrum_options(given: dict[str, Any]) -> dict[str, Any]:
    """Remove the `spectrum_options` from a command's keywords, and return those that were set."""
    values = {name: given.pop(name, None) for name in _OPTIONS}
    return {name: value for name, value in values.items() if value not in (None, ())}


def spectrum_of(files: Sequence[str], reading: Mapping[str, Any], own: dict[str, Any]) -> Spectrum:
    """Several files are the parts of one genome."""
    defaults = read.__kwdefaults__ or {}
    for name, value in reading.items():
        if name not in SHARED_OPTIONS and value != defaults[name]:
            raise CoalframeError(f"--{name.replace('_', '-')} does not apply to a spectrum")
    shared = {name: reading[name] for name in SHARED_OPTIONS}
    return read_spectrum(files[0] if len(files) == 1 else files, **shared, **own)


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("-o", "--output", metavar="FILE", help="By default standard output.")
@spectrum_options
@reading_options
def spectrum(files: Sequence[str], output: str | None, **given: Any) -> None:
    """Write the frequency spectrum of a genome, with its blocks, in the format of dadi."""
    check_targets([output] if output else [], files)
    counted = spectrum_of(files, given["reading"], take_spectrum_options(given))
    write(counted, output or sys.stdout)
    for line in (f"This is {counted}.", *(f"Note: {note}" for note in counted.notes)):
        click.echo(line, err=True)
