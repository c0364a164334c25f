"""The chosen records while columns and sequences are still being dropped."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import attrs
import numpy as np

from coalframe.core.arrays import Array
from coalframe.data.parsing.alleles import AMBIGUOUS, is_dna, is_plain, normalise
from coalframe.data.parsing.messages import listing
from coalframe.data.parsing.records import UNKNOWN, Haplotype, Parsed, Record

_INEXACT = np.zeros(256, dtype=bool)
_INEXACT[[ord(symbol) for symbol in [UNKNOWN, *AMBIGUOUS]]] = True


@attrs.define
class Alignment:
    """A row for each distinct haplotype of the source, and the records that carry each row."""

    rows: list[Haplotype]
    members: list[tuple[Record, int]]
    ancestor: Haplotype | None
    dna: bool
    # Each column's position in the source, and what such a number is called.
    positions: Sequence[int] | Array
    unit: str

    @classmethod
    def of(cls, parsed: Parsed, records: list[Record], ancestor: Record | None) -> Alignment:
        firsts: dict[Haplotype, Record] = {}
        for record in records:
            firsts.setdefault(record.haplotype, record)
        index = {haplotype: row for row, haplotype in enumerate(firsts)}
        distinct = [*firsts.values(), *([ancestor] if ancestor else [])]
        rows = normalise(distinct, verbatim=parsed.verbatim)
        plain = is_plain(rows) if parsed.verbatim else isinstance(rows[0], str)
        dna = plain and len(rows[0]) > 0 and is_dna([str(row) for row in rows])
        return cls(
            rows[: len(firsts)],
            [(record, index[record.haplotype]) for record in records],
            rows[-1] if ancestor else None,
            dna,
            range(1, len(rows[0]) + 1) if parsed.positions is None else parsed.positions,
            "column" if parsed.positions is None else "position",
        )

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def unknown(self, row: Haplotype) -> Array:
        """Where a row has a missing or an ambiguous allele."""
        if isinstance(row, str) and row.isascii():
            codes = np.frombuffer(row.encode(), dtype=np.uint8)
            return _INEXACT[codes] if self.dna else codes == ord(UNKNOWN)
        return np.array([allele == UNKNOWN for allele in row], dtype=bool)

    def is_complete(self, row: Haplotype) -> bool:
        if self.dna and isinstance(row, str):
            return not row.encode().translate(None, b"ACGT")
        return UNKNOWN not in row

    def places(self, columns: Array, most: int = 8) -> str:
        """'column 3' or 'positions 10, 25'."""
        where = listing((int(self.positions[column]) for column in columns), most)
        return f"{self.unit}{'s' * (len(columns) > 1)} {where}"

    def drop_columns(self, dropped: Array) -> None:
        kept = ~dropped
        self.rows = [select(row, kept) for row in self.rows]
        self.ancestor = None if self.ancestor is None else select(self.ancestor, kept)
        if isinstance(self.positions, range):
            self.positions = np.arange(self.positions.start, self.positions.stop, dtype=np.int32)
        self.positions = np.asarray(self.positions)[kept]

    def drop_rows(self, dropped: set[int]) -> None:
        kept = [row for row in range(len(self.rows)) if row not in dropped]
        index = {old: new for new, old in enumerate(kept)}
        self.rows = [self.rows[row] for row in kept]
        self.members = [(record, index[row]) for record, row in self.members if row in index]


def select(row: Haplotype, columns: Array) -> Haplotype:
    """The alleles at the columns of a mask."""
    if isinstance(row, tuple):
        return tuple(compress(row, columns))
    if row.isascii():
        return np.frombuffer(row.encode(), dtype=np.uint8)[columns].tobytes().decode()
    return "".join(compress(row, columns))
