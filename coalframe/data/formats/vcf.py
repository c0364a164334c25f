"""Haploid VCF. Each position with a single-base variant becomes a column of bases."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import attrs
import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.data.formats.calls import ABSENT, Calls
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, listing, quote, several
from coalframe.data.parsing.records import UNKNOWN, Options, Parsed, Record, whole_number
from coalframe.data.parsing.text import lines

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
# A deletion that spans the position, and the stand-ins for an allele not listed.
_NO_BASE = {"*", ".", "<*>", "<NON_REF>", "<X>"}
_UNKNOWN = ord(UNKNOWN)
_Place = tuple[str, int]


@attrs.define
class _Columns:
    """The bases of every sequence at each place; and the places and records left out."""

    reference: dict[_Place, int] = attrs.Factory(dict)
    bases: dict[_Place, bytes] = attrs.Factory(dict)
    skipped: set[_Place] = attrs.Factory(set)
    tally: Counter[str] = attrs.Factory(Counter)

    def skip(self, place: _Place, reason: str) -> None:
        self.skipped.add(place)
        self.tally[reason] += 1

    def add(self, place: _Place, reference: int, bases: Array, line: int) -> None:
        if self.reference.setdefault(place, reference) != reference:
            raise at(line, f"an earlier record gives position {place[1]} another REF")
        if place in self.bases:
            bases = _merge(np.frombuffer(self.bases[place], dtype=np.uint8), bases, reference)
            self.tally["merged"] += 1
        self.bases[place] = bases.tobytes()


def parse(text: str, options: Options) -> Parsed:
    remaining = lines(text)
    names, separator = _header(remaining)
    calls = Calls(names, options)
    columns = _Columns()
    for count, (number, line) in enumerate(remaining, 1):
        limits.check(count, limits.RECORDS, "records")
        line = line.strip() if separator else "\t".join(line.split())
        _add_record(line.split("\t", len(_FIXED)), number, calls, columns)
    notes = _notes(columns)
    if not columns.bases:
        raise CoalframeError(" ".join(["the VCF has no single-base variant to read.", *notes]))
    notes = calls.verdict() + notes

    table = np.frombuffer(b"".join(columns.bases.values()), dtype=np.uint8)
    table = table.reshape(len(columns.bases), -1).T
    per = len(table) // len(names)
    records = [
        Record(row.tobytes().decode(), name if per == 1 else f"{name}_{i % 2 + 1}", alias=name)
        for i, row in enumerate(table)
        for name in [names[i // per]]
    ]
    return Parsed(
        records,
        notes,
        references=[Record(bytes(columns.reference.values()).decode(), "REF")],
        positions=[position for _, position in columns.bases],
        omitted=len(columns.skipped - columns.bases.keys()),
    )


def _header(remaining: Iterator[tuple[int, str]]) -> tuple[list[str], str | None]:
    """The sample names, and the separator: a tab, unless an editor has made spaces of them."""
    for number, line in remaining:
        line = line.strip()
        if line.lstrip('"').startswith("##"):
            continue
        separator = "\t" if "\t" in line else None
        fields = [field.strip() for field in line.split(separator, limits.RECORDS + len(_FIXED))]
        if [field.upper() for field in fields[:8]] != _FIXED[:8]:
            raise at(number, f"the header '#CHROM POS ID ...' is expected; got {quote(line)}")
        if len(fields) <= len(_FIXED):
            raise at(number, "the VCF has no samples, only sites")
        limits.check(len(fields) - len(_FIXED), limits.RECORDS, "samples")
        return fields[len(_FIXED) :], separator
    raise CoalframeError("the VCF has no '#CHROM' header; it may be truncated")


def _add_record(fields: list[str], line: int, calls: Calls, columns: _Columns) -> None:
    if len(fields) <= len(_FIXED):
        raise at(line, f"the record has only {several(len(fields), 'field')}; it may be truncated")
    chromosome, position, _, ref, alt, _, status, _, format = (f.strip(' "') for f in fields[:-1])
    place = chromosome, whole_number(position, line, "POS")
    alleles = [ref.upper(), *([] if alt == "." else alt.upper().split(","))]
    if len(alleles) >= ABSENT or not all(alleles):
        raise at(line, f"REF or ALT is empty, or there are more than {ABSENT - 1} alleles")
    calls.check_width(fields[-1], line)
    if len(ref) > 1 or any(len(allele) > 1 and allele not in _NO_BASE for allele in alleles):
        columns.skip(place, "indel")
    elif status.upper() not in ("PASS", "."):
        columns.skip(place, "filtered")
    elif format.partition(":")[0].upper() != "GT":
        raise at(line, f"FORMAT must begin with GT, the genotype; got {quote(format)}")
    else:
        bases = np.full(ABSENT + 1, _UNKNOWN, dtype=np.uint8)
        bases[: len(alleles)] = [_base(allele, line) for allele in alleles]
        columns.add(place, int(bases[0]), bases[calls.read(fields[-1], len(alleles), line)], line)


def _base(allele: str, line: int) -> int:
    if allele in "ACGTU":
        return ord(allele.replace("U", "T"))
    if allele in _NO_BASE or allele in "NRYKMSWBDHV-":
        return _UNKNOWN
    raise at(line, f"the allele {quote(allele)} is not a base")


def _merge(old: Array, new: Array, reference: int) -> Array:
    """Join records that split one position by allele: a variant call outweighs any other."""
    old_varies, new_varies = ((x != reference) & (x != _UNKNOWN) for x in (old, new))
    merged = np.where(old == new, old, _UNKNOWN).astype(np.uint8)
    merged[old_varies & ~new_varies] = old[old_varies & ~new_varies]
    merged[new_varies & ~old_varies] = new[new_varies & ~old_varies]
    return merged


def _notes(columns: _Columns) -> list[str]:
    sentences = {
        "indel": "Dropped {} with an indel or another allele longer than one base.",
        "filtered": "Dropped {} whose FILTER is not PASS.",
        "merged": "Merged {} into an earlier one at the same position.",
    }
    notes = [
        sentence.format(several(columns.tally[reason], "record"))
        for reason, sentence in sentences.items()
        if columns.tally[reason]
    ]
    chromosomes = dict.fromkeys(chromosome for chromosome, _ in columns.bases)
    if len(chromosomes) > 1:
        notes.append(
            f"The records lie on {len(chromosomes):,} chromosomes ({listing(chromosomes)}), "
            "which were joined as if they never recombined."
        )
    return notes
