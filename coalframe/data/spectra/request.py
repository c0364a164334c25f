"""The options of `read_spectrum`, and the choices of individuals that they make."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.parsing.messages import at, listing, printable, quote
from coalframe.data.spectra import cells


@attrs.frozen
class Request:
    """The checked options, and the ``notes`` that reading has gathered so far."""

    n: int | None = None
    folded: bool | None = None
    format: str | None = None
    ancestor: str | None = None
    population: tuple[str, ...] = ()
    populations: Mapping[str, str] | None = None
    exclude: tuple[str, ...] = ()
    blocks: str | float | None = None
    notes: list[Notice] = attrs.field(factory=list)

    def note(self, code: str, text: str, advice: str = "") -> None:
        self.notes.append(Notice(code, text, advice))

    def refuse(self, source: str, *options: str) -> None:
        """Stop if one of these options was given, since this kind of source would ignore it."""
        for option in options:
            if getattr(self, option):
                raise CoalframeError(f"the {option} option does not apply to {source}")

    def choose(self, names: Sequence[str], homes: Mapping[str, str]) -> Array:
        """Which of these are in the sample. ``homes`` are the populations that the source gives."""
        if strangers := [name for name in self.exclude if name not in names]:
            raise CoalframeError(f"exclude names no sample: {listing(strangers)}")
        kept = [name for name in names if name not in (*self.exclude, self.ancestor)]
        if self.populations is not None:
            homes = self.populations
            if unlisted := [name for name in kept if name not in homes]:
                self.note(
                    "unlisted-samples",
                    f"Left out {len(unlisted):,} of the samples, which the list of populations "
                    f"lacks: {listing(unlisted)}.",
                )
            if absent := sorted(homes.keys() - set(names)):
                self.note("unlisted-samples", f"The data lack the listed {listing(absent)}.")
            kept = [name for name in kept if name in homes]
        present = list(dict.fromkeys(homes[name] for name in kept if name in homes))
        if unknown := [name for name in self.population if name not in present]:
            known = f"there are {listing(present)}" if present else "list them with populations"
            raise CoalframeError(f"no sample is of the population {quote(unknown[0])}; {known}")
        if len(present) > 1 and not self.population:
            raise CoalframeError(
                f"the samples are of the populations {listing(present)}, and the models assume "
                "one. Choose with the population option, which pools them if it names several"
            )
        if len(self.population) > 1:
            self.note("pooled-populations", f"Pooled the populations {listing(self.population)}.")
        chosen = {n for n in kept if not self.population or homes.get(n) in self.population}
        if self.population:
            words = f"Kept {len(chosen):,} of the {len(names):,} samples, by their population."
            self.note("chosen-population", words)
        if not chosen:
            raise CoalframeError(f"no sample is left of {listing(names)}")
        return np.array([name in chosen for name in names])


def as_populations(given: Any) -> dict[str, str] | None:
    """Each sample's population, from a mapping, a mapping to lists, or a file of two columns."""
    if given is None:
        return None
    if isinstance(given, str | os.PathLike):
        try:
            return _homes(cells.rows(cells.load(Path(given), [])))
        except CoalframeError as error:
            raise CoalframeError(f"{printable(os.fsdecode(given))}: {error}") from None
    if not hasattr(given, "items"):
        raise CoalframeError(
            "populations takes a file or a mapping that gives each sample's population; "
            f"got a {type(given).__name__}"
        )
    rows = []
    for key, value in given.items():
        listed = isinstance(value, Iterable) and not isinstance(value, str)
        pairs = [(name, key) for name in value] if listed else [(key, value)]
        rows += [cells.Row(0, [str(name), str(home)]) for name, home in pairs]
    return _homes(rows)


def _homes(rows: Iterable[cells.Row]) -> dict[str, str]:
    """A row of headings passes for a sample that the data lack, which does no harm."""
    homes: dict[str, str] = {}
    for line, row in rows:
        if len(row) < 2 or not row[1]:
            raise at(line, f"expected a sample and its population; got {quote(row[0])}")
        if homes.setdefault(row[0], row[1]) != row[1]:
            raise at(line, f"the sample {quote(row[0])} has two populations; list samples first")
    spellings: dict[str, str] = {}
    for home in homes.values():
        letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", home).casefold()))
        if not home[-1:].isdigit() and spellings.setdefault(letters, home) != home:
            raise CoalframeError(f"{listing([spellings[letters], home])} seem to be one population")
    return homes
