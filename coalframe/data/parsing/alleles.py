"""Which symbols are alleles, and which stand for missing data."""

from __future__ import annotations

import re

from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import quote
from coalframe.data.parsing.records import UNKNOWN, Haplotype, Parsed, Record, check_length

_GAPS = "-?.~"
# The bases that each IUPAC code allows.
AMBIGUOUS = {
    "R": "AG", "Y": "CT", "K": "GT", "M": "AC", "S": "CG", "W": "AT",
    "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
_CODES = "".join(AMBIGUOUS).replace("N", "")
_DNA = "ACGTUNX" + _CODES
SEQUENCE = re.compile(f"[{_DNA}{_DNA.lower()}{re.escape(_GAPS)}]+")
DIGITS = re.compile(r"[0-9Nn?.~-]+")
# A repeat number. A partial repeat is written as in 13.2.
NUMBER = re.compile(r"-?[0-9]{1,9}(?:\.[0-9]{1,2})?")
ABSENT = frozenset({"", "?", "-", ".", "N", "NA", "N/A", "NAN"})


def _translation(alleles: str, into: str, unknown: str) -> bytes:
    """A table for `bytes.translate` that sends every symbol not listed to zero."""
    table = bytearray(256)
    for old, new in zip(alleles + unknown, into + UNKNOWN * len(unknown), strict=True):
        table[ord(old)] = table[ord(old.lower())] = ord(new)
    return bytes(table)


_NO_GAPS = str.maketrans("", "", _GAPS + "Nn")
_AS_DNA = _translation("ACGTU" + _CODES, "ACGTT" + _CODES, "NX" + _GAPS)
_AS_DIGITS = _translation("0123456789", "0123456789", "N" + _GAPS)


def is_dna(sequences: list[str]) -> bool:
    """Whether the first informative sequence has more bases than digits."""
    for sequence in sequences:
        head = sequence.lstrip(_GAPS + "Nn")[:200]
        if head:
            return 2 * sum(map(str.isdigit, head)) < len(head.translate(_NO_GAPS))
    return True


def any_of(states: str) -> str:
    """The IUPAC code for one of these bases, or `UNKNOWN`."""
    bases = "".join(sorted(set(states.upper().replace("U", "T"))))
    return next((code for code, allowed in AMBIGUOUS.items() if allowed == bases), UNKNOWN)


def as_symbols(parsed: Parsed) -> Parsed:
    """Take every symbol for an allele. Letters that would pass for DNA are set apart by spaces."""
    haplotypes = [record.haplotype for record in parsed.records]
    if all(isinstance(h, str) and re.fullmatch("[0-9?]*", h) for h in haplotypes):
        return parsed
    if all(isinstance(h, str) and re.fullmatch(f"[ACGTN{_CODES}?-]*", h) for h in haplotypes):
        limits.check(sum(map(len, haplotypes)), limits.FIELDS, "cells")
        for records in (parsed.records, parsed.references):
            records[:] = [r._replace(haplotype=tuple(r.haplotype)) for r in records]
    parsed.verbatim = True
    parsed.notes.append("The alleles were taken as they stand, and not as DNA.")
    return parsed


def is_plain(haplotypes: list[Haplotype]) -> bool:
    """Whether all are DNA, or all are digits, in the symbols that `normalise` gives."""
    return any(
        all(
            isinstance(haplotype, str) and re.fullmatch(kind, haplotype) for haplotype in haplotypes
        )
        for kind in (f"[ACGT{_CODES}?]*", "[0-9?]*")
    )


def normalise(records: list[Record], *, verbatim: bool) -> list[Haplotype]:
    """The haplotypes in upper case, with T for U, and `UNKNOWN` for every mark of missing data."""
    for record in records:
        check_length(record, records[0])
        if type(record.haplotype) is not type(records[0].haplotype):
            raise record.problem("differs from the first in how its alleles are separated")
    if verbatim:
        return [record.haplotype for record in records]
    if isinstance(records[0].haplotype, tuple):
        return [tuple(_repeats(record)) for record in records]

    sequences = [str(record.haplotype) for record in records]
    dna = is_dna(sequences)
    rows: list[Haplotype] = []
    for record, sequence in zip(records, sequences, strict=True):
        row = sequence.encode("latin-1", "ignore").translate(_AS_DNA if dna else _AS_DIGITS)
        if len(row) != len(sequence) or 0 in row:
            raise _foreign(record, sequence, dna)
        text = row.decode()
        rows.append(sequence if text == sequence else text)
    return rows


def _foreign(record: Record, sequence: str, dna: bool) -> Exception:
    valid = (SEQUENCE if dna else DIGITS).match(sequence)
    site = valid.end() if valid else 0
    expected = "a DNA base, an ambiguity code or a gap" if dna else "a digit or a gap"
    return record.problem(f"has {quote(sequence[site])} at site {site + 1:,}, not {expected}")


def _repeats(record: Record) -> list[str]:
    alleles = []
    for locus, allele in enumerate(record.haplotype, 1):
        if NUMBER.fullmatch(allele):
            whole, _, part = allele.partition(".")
            part = part.rstrip("0")
            alleles.append(f"{whole}.{part}" if part else str(int(whole)))
        elif allele.upper() in ABSENT:
            alleles.append(UNKNOWN)
        else:
            raise record.problem(f"has {quote(allele)} at locus {locus:,}, not a repeat number")
    return alleles
