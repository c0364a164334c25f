"""What every parser is given, and what it hands back."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from coalframe.core.arrays import Array
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote, several

# One character a site, or one item a locus.
Haplotype = str | tuple[str, ...]

UNKNOWN = "?"
_EXPONENT = re.compile(r"([0-9])(?:[.,]([0-9]{1,30}))?[Ee]\+?0{0,2}([0-8])")
_WHOLE = re.compile(r"\+?([0-9]{1,15})(?:[.,]00?)?")


@attrs.frozen
class Options:
    """The keywords of `read`, checked."""

    format: str | None = None
    ancestor: str | None = None
    exclude: tuple[str, ...] = ()
    population: tuple[str, ...] = ()
    missing: str = "columns"
    length: int | None = None
    replicate: int | None = None
    diploid: str | None = None
    conflicts: str = "keep"
    # 'names', 'column', the path of a table, or the text of each name's date.
    dates: str | Path | Mapping[str, str] | None = None
    date_order: str | None = None
    undated: str = "refuse"
    imprecise: str = "middle"
    # The columns that hold the dates in their own table.
    date_columns: list[str] = attrs.Factory(list)
    # The role of a column, or of a field of the titles, by its heading or its number.
    columns: Mapping[str, str] = attrs.Factory(dict)
    # What `read_all` splits the source by.
    by: str | None = None
    # Where the files are that the source names.
    folder: Path = Path()


class Record(NamedTuple):
    """One sequence of a file, or one haplotype with its count.

    Parameters
    ----------
    haplotype
        A string of bases or digits, or a tuple of repeat numbers as strings. ``?`` is missing.
    name
        What ``ancestor``, ``exclude`` and ``dates`` know it by. It also goes by any ``alias``.
    line
        Its line in the file, counted from 1, for messages.
    copies
        The number of sampled sequences that carry it.
    population
        The name of its population, if the file gives one.
    date
        Its sampling date as text, such as ``"2016-06-13"``. From that, `read` sets ``year``.
    """

    haplotype: Haplotype
    name: str = ""
    line: int = 0
    copies: int = 1
    population: str | None = None
    alias: str = ""
    date: str = ""
    year: float | tuple[float, float] | None = None

    def problem(self, cause: str) -> Exception:
        """An error that points at this record: its line, its name, and then the ``cause``."""
        return at(self.line, f"{self.label} {cause}")

    @property
    def label(self) -> str:
        if self.name:
            return f"sequence {quote(self.name)}"
        text = self.haplotype if isinstance(self.haplotype, str) else " ".join(self.haplotype)
        return f"haplotype {quote(text)}"


@attrs.define
class Parsed:
    """The content of a file, before any record is chosen or column dropped.

    The fields that are not listed here are private.

    Parameters
    ----------
    records
        A list with each `Record`, all aligned to one length.
    notes
        A sentence for each thing that the format left out or assumed.
    ancestor
        The `Record` at the root, if the file states one. It is not among the ``records``.
    positions
        Each column's position in the genome, if the columns are not simply numbered from 1.
    dated
        Whether the records' dates apply unasked. Otherwise ``dates="column"`` asks for them.
    counted
        Whether the file states the ``copies``, so that none are sought in the names.
    """

    records: list[Record]
    notes: list[str] = attrs.Factory(list)
    ancestor: Record | None = None
    # Haplotypes that are not in the sample but can be named as its ancestor.
    references: list[Record] = attrs.Factory(list)
    # Named sets of records, which may overlap, that can be chosen like populations.
    groups: dict[str, set[str]] = attrs.Factory(dict)
    positions: Sequence[int] | Array | None = None
    # How many positions the parser has already left out.
    omitted: int = 0
    # Whether every symbol but `UNKNOWN` is an allele as it stands, with no case folding.
    verbatim: bool = False
    # Whether `write` made the file, so that its missing alleles are there on purpose.
    keeps_missing: bool = False
    dated: bool = False
    counted: bool = False
    # Where the records' dates stand; or the fields of the titles that are said to hold them.
    date_source: str = "the file"
    date_fields: list[str] = attrs.Factory(list)
    # Whether the records are the tips of a tree; and each one's distance from its root, if that
    # may be a time.
    from_tree: bool = False
    depths: dict[str, float] = attrs.Factory(dict)
    # Named sets of columns; and the number of replicates or loci that the file holds apart.
    loci: dict[str, Array] = attrs.Factory(dict)
    replicates: int = 1
    # What to add to an error about these records.
    hint: str = ""


def without_exponent(text: str) -> str:
    """Spell out 1e+05 or 1.200e+01, as R and NumPy write. 1.2E+03 may be rounded, and is left."""
    match = _EXPONENT.fullmatch(text)
    if match is None:
        return text
    digits, size = match[1] + (match[2] or ""), int(match[3]) + 1
    if digits[size:].strip("0") or 1 < len(digits) < size:
        return text
    return digits[:size].ljust(size, "0")


def whole_number(text: str, line: int, what: str) -> int:
    """Parse 12, or a spreadsheet's 12.0. 1.000 is refused, for it may mean a thousand."""
    match = _WHOLE.fullmatch(without_exponent(text))
    if match is None:
        raise at(line, f"{what} must be a whole number in plain digits; got {quote(text)}")
    return int(match[1])


def add(records: list[Record], record: Record) -> None:
    """Append a record, within the limit on their number."""
    records.append(record)
    limits.check(len(records), limits.RECORDS, "records")


def fill_matches(records: list[Record], mark: str = ".") -> list[Record]:
    """Replace the mark that means 'as in the first sequence' by that sequence's allele."""
    first = records[0]
    if mark in first.haplotype:
        raise first.problem(f"comes first, so it cannot hold the match character {quote(mark)}")
    filled = []
    for record in records:
        if mark in record.haplotype:
            check_length(record, first)
            record = record._replace(haplotype=_filled(record.haplotype, first.haplotype, mark))
        filled.append(record)
    return filled


def _filled(row: Haplotype, first: Haplotype, mark: str) -> str:
    if (
        isinstance(row, str)
        and isinstance(first, str)
        and len(mark) == 1
        and (row + first).isascii()
    ):
        own, model = (np.frombuffer(text.encode(), dtype=np.uint8) for text in (row, first))
        return np.where(own == ord(mark), model, own).tobytes().decode()
    return "".join([b if a == mark else a for a, b in zip(row, first, strict=True)])


def resolve_dots(parsed: Parsed) -> Parsed:
    """Take dots for match characters, in a format that has no way to declare them."""
    if not parsed.records:
        return parsed
    first, *others = (record.haplotype for record in parsed.records)
    if isinstance(first, str) and "." not in first and any("." in other for other in others):
        parsed.records = fill_matches(parsed.records)
        parsed.notes.append("Each '.' was read as the allele of the first sequence at that site.")
    return parsed


def check_length(record: Record, model: Record) -> None:
    """Refuse a record that is not aligned with the model."""
    if len(record.haplotype) != len(model.haplotype):
        where = f" on line {model.line}" if model.line else ""
        raise record.problem(
            f"has {several(len(record.haplotype), 'site')}, but {model.label}{where} has "
            f"{len(model.haplotype):,}; all must be aligned to the same length"
        )
