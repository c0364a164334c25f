"""Missing and ambiguous alleles: drop their columns or their sequences, or keep them."""

from __future__ import annotations

from collections import Counter

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.parsing.messages import listing, quote, several
from coalframe.data.parsing.records import Record
from coalframe.data.sites.alignment import Alignment, select
from coalframe.data.sites.variation import segregating

_MISSING = "a gap, an ambiguous base or missing data"
_BLAMED = 3


def treat(alignment: Alignment, how: str, notes: list[str], *, written: bool) -> None:
    """Apply the option ``missing``. A column in which the ancestor is unknown is always dropped.

    A file that was ``written`` from a sample loses no column, so that it gives that sample back.
    """
    how = "keep" if written and how == "columns" else how
    incomplete = {i for i, row in enumerate(alignment.rows) if not alignment.is_complete(row)}
    if how == "sequences":
        _drop_sequences(alignment, incomplete, notes)
    rootless = np.zeros(alignment.width, dtype=bool)
    if alignment.ancestor is not None and not written:
        rootless = alignment.unknown(alignment.ancestor)
    lost = rootless.copy()
    for row in incomplete if how == "columns" else ():
        lost |= alignment.unknown(alignment.rows[row])
    if lost.any():
        notes.append(_loss(alignment, lost, rootless))
        alignment.drop_columns(lost)
    if how == "keep" and incomplete:
        _note_kept(alignment, incomplete, notes)


def _label(record: Record) -> str:
    return quote(record.name) if record.name else f"line {record.line}"


def _drop_sequences(alignment: Alignment, incomplete: set[int], notes: list[str]) -> None:
    if len(incomplete) == len(alignment.rows):
        raise CoalframeError(
            f"every sequence has {_MISSING}; set the missing option to 'columns' "
            "to drop columns instead, or to 'keep'"
        )
    if gone := [record for record, row in alignment.members if row in incomplete]:
        size = sum(record.copies for record in gone)
        total = sum(record.copies for record, _ in alignment.members)
        which = listing(dict.fromkeys(record.name or record.line for record in gone))
        where = which if gone[0].name else f"line {which}"
        note = f"Dropped {size:,} of {several(total, 'sequence')} for {_MISSING} ({where})."
        notes.append(Notice("sequences-dropped", note))
        alignment.drop_rows(incomplete)


def _loss(alignment: Alignment, lost: Array, rootless: Array) -> Notice:
    """What dropping these columns costs, and what would save them."""
    avoidable = bool((lost & ~rootless).any())
    cause = _MISSING if avoidable else f"{_MISSING} in the ancestor"
    if lost.all():
        advice = "; exclude the worst sequences, or set the missing option to 'keep' or 'sequences'"
        raise CoalframeError(f"every column has {cause}{advice * avoidable}")
    columns = np.flatnonzero(lost)
    note = (
        f"Dropped {len(columns):,} of {len(lost):,} columns for {cause} "
        f"({alignment.places(columns)})."
    )
    varying = segregating(alignment.rows)
    size = np.count_nonzero(varying & lost)
    note += f" That lost {size:,} of {several(varying.sum(), 'segregating site')}."
    code = "most-variation-dropped" if 2 * size > varying.sum() else "columns-dropped"
    if not avoidable:
        return Notice(code, note)
    # The records that cost segregating sites, or else those that cost any.
    costly = varying & lost & ~rootless
    kind = "at those sites" if costly.any() else "in the dropped columns"
    costly = costly if costly.any() else lost & ~rootless
    gaps = [np.count_nonzero(alignment.unknown(select(row, costly))) for row in alignment.rows]
    blame = Counter({_label(record): gaps[row] for record, row in alignment.members if gaps[row]})
    worst = ", ".join(f"{label} ({size:,})" for label, size in blame.most_common(_BLAMED))
    if len(blame) > _BLAMED:
        worst = f"{len(blame):,} records, most often in {worst}"
    saved = np.count_nonzero(lost & ~rootless)
    which = "them" if saved == len(columns) else f"the {saved:,} in which the ancestor is known"
    return Notice(
        code,
        f"{note} Alleles {kind} are missing in {worst}. Exclude such records, or set the "
        f"missing option to 'keep' to keep {which}.",
    )


def _note_kept(alignment: Alignment, incomplete: set[int], notes: list[str]) -> None:
    columns, gaps = np.zeros(alignment.width, dtype=bool), {}
    for row in incomplete:
        unknown = alignment.unknown(alignment.rows[row])
        columns |= unknown
        gaps[row] = np.count_nonzero(unknown)
    if total := sum(gaps.get(row, 0) * record.copies for record, row in alignment.members):
        notes.append(
            f"Kept {several(total, 'missing or ambiguous allele')}, "
            f"in {columns.sum():,} of {several(alignment.width, 'column')}."
        )
