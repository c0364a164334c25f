"""MAPLE's alignments: a reference genome, and then each sequence as its differences from that."""

from __future__ import annotations

import re

from coalframe.data.formats.fasta import entries
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote
from coalframe.data.parsing.records import UNKNOWN, Options, Parsed, Record, add
from coalframe.data.parsing.text import lines, squeeze

# A symbol, its position from 1, and for a run of N or of gaps its length.
DIFFERENCE = re.compile(r"[ \t]*([A-Za-z?-])[ \t]+([0-9]{1,9})(?:[ \t]+([0-9]{1,9}))?[ \t]*")


def parse(text: str, options: Options) -> Parsed:
    remaining = entries(text)
    line, name, body = next(remaining, (1, "", ""))
    reference = squeeze(body).upper()
    if not (reference.isascii() and reference.replace("-", "").isalpha()):
        raise at(line, "a MAPLE file must begin with its reference genome; put that first")
    note = f"Read MAPLE's differences from {quote(name)}, which is not in the sample."
    parsed = Parsed([], [note], references=[Record(reference, name, line)])
    distinct: dict[str, str] = {}
    # Gaps are written as the sample holds them, so that no genome has to be held twice.
    missing = bytes.maketrans(b"N-", 2 * UNKNOWN.encode())
    for line, title, body in remaining:
        sequence = bytearray(reference.encode())
        for offset, row in lines(body):
            match = DIFFERENCE.fullmatch(row)
            start, size = (int(match[2]) - 1, int(match[3] or 1)) if match else (-1, 0)
            if not match or not 0 <= start < start + size <= len(reference):
                raise at(line + offset, f"{quote(row)} is no difference within MAPLE's reference")
            sequence[start : start + size] = match[1].upper().encode() * size
        haplotype = distinct.setdefault(bases := sequence.translate(missing).decode(), bases)
        limits.check(len(distinct) * len(reference), limits.BYTES, "alleles (sequences × sites)")
        add(parsed.records, Record(haplotype, "".join(title.split()[:1]), line, alias=title))
    return parsed
