"""From parsed records to a `Sample`: missing data, and the invariant sites of SNP data."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.alleles import tabulate
from coalframe.data.parsing.choose import choose
from coalframe.data.parsing.messages import listing, several
from coalframe.data.parsing.records import Haplotype, Options, Parsed, Record
from coalframe.data.sample import Sample

_MISSING = "a gap, an ambiguous base or missing data"


def assemble(parsed: Parsed, options: Options) -> Sample:
    """The sample that the options make of the records."""
    if not parsed.records:
        raise CoalframeError("there are no sequences")
    notes = list(parsed.notes)
    records, ancestor = choose(parsed, options, notes)
    limits.check(sum(record.copies for record in records), limits.LINEAGES, "sampled lineages")
    limits.check(len(records[0].haplotype), limits.SITES, "sites")

    # The table has a row for each distinct haplotype, then one for the ancestor.
    firsts: dict[Haplotype, Record] = {}
    copies: Counter[Haplotype] = Counter()
    for record in records:
        firsts.setdefault(record.haplotype, record)
        copies[record.haplotype] += record.copies
    rows = [*firsts.values(), *([ancestor] if ancestor else [])]
    table, unknown = tabulate(rows, verbatim=parsed.verbatim)

    if options.missing == "sequences":
        incomplete: Any = unknown[: len(firsts)].any(axis=1)
        unknown[: len(firsts)] = False
        dropped = {haplotype for haplotype, bad in zip(firsts, incomplete, strict=True) if bad}
        _note_sequences(records, dropped, notes)
        for haplotype in dropped:
            del copies[haplotype]
    lost: Any = unknown.any(axis=0)
    del unknown
    _note_columns(lost, parsed.positions, options, notes)

    spaced = isinstance(records[0].haplotype, tuple)
    keep = ~lost if lost.any() else slice(None)
    padding = _padding(table, parsed, options.length, len(copies), spaced, notes)
    if options.length is not None and (gone := int(lost.sum()) + parsed.omitted):
        notes.append(
            f"With {several(gone, 'position')} dropped, the sample has {options.length - gone:,} "
            f"of the {options.length:,} sites."
        )

    def finish(row: Array) -> Haplotype:
        if spaced:
            return tuple(row[keep])
        return ("".join(row[keep]) if parsed.verbatim else row[keep].tobytes().decode()) + padding

    counts: Counter[Haplotype] = Counter()
    for haplotype, row in zip(firsts, table, strict=False):
        if haplotype in copies:
            counts[finish(row)] += copies[haplotype]
    return Sample(counts, ancestor=finish(table[-1]) if ancestor else None, notes=notes)


def _note_sequences(records: list[Record], dropped: set[Haplotype], notes: list[str]) -> None:
    gone = [record for record in records if record.haplotype in dropped]
    if len(gone) == len(records):
        raise CoalframeError(
            f"every sequence has {_MISSING}; set the missing option to 'columns' "
            "to drop columns instead"
        )
    if gone:
        size, total = (sum(record.copies for record in group) for group in (gone, records))
        which = listing(dict.fromkeys(record.name or record.line for record in gone))
        notes.append(
            f"Dropped {size:,} of {several(total, 'sequence')} for {_MISSING} "
            f"({'' if gone[0].name else 'line '}{which})."
        )


def _note_columns(
    lost: Array, positions: list[int] | None, options: Options, notes: list[str]
) -> None:
    columns = np.flatnonzero(lost)
    if not len(columns):
        return
    by_column = options.missing == "columns"
    cause = _MISSING if by_column else f"{_MISSING} in the ancestor"
    if len(columns) == len(lost):
        advice = "; exclude the worst sequences, or set the missing option to 'sequences'"
        raise CoalframeError(f"every column has {cause}{advice * by_column}")
    where = listing(positions[column] if positions else column + 1 for column in columns)
    notes.append(
        f"Dropped {len(columns):,} of {len(lost):,} columns for {cause} "
        f"({'position' if positions else 'column'}{'s' * (len(columns) > 1)} {where})."
    )


def _padding(
    table: Array,
    parsed: Parsed,
    length: int | None,
    haplotypes: int,
    spaced: bool,
    notes: list[str],
) -> str:
    """The invariant sites that follow the columns of the source."""
    columns = table.shape[1] + parsed.omitted
    if length is None:
        if table.shape[1]:
            return ""
        notes.append("No site varies, so the sample was given one invariant site.")
        return "0"
    if spaced or parsed.verbatim:
        raise CoalframeError("the length option applies to DNA and 0/1 data only")
    if length < columns + (not table.shape[1] and columns > 0):
        raise CoalframeError(f"the length, {length:,}, is too short for the {columns:,} columns")
    limits.check(length * haplotypes, limits.ALLELES, "alleles (haplotypes × length)")
    extra = length - columns
    dna = table.size > 0 and table.max() >= ord("A")
    if extra:
        kind = "equal shares of A, C, G and T" if dna else "allele 0"
        notes.append(f"Added {several(extra, 'invariant site')} ({kind}) after the columns read.")
    return ("ACGT" * (extra // 4 + 1))[:extra] if dna else "0" * extra
