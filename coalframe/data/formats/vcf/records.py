"""The records of a VCF. Each position with a substitution becomes a column of bases."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.formats.vcf.calls import ABSENT, FAILED, Calls, Fields
from coalframe.data.formats.vcf.genome import UNCALLED, UNSURE, Block, Genome, Shadow, Table
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, listing, quote, several
from coalframe.data.parsing.records import Options, Parsed, Record, whole_number
from coalframe.data.parsing.text import check_rows, lines, words

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
# The stand-ins for an allele not listed; then a deletion that spans the position, and no allele.
_UNLISTED = {"<*>", "<NON_REF>", "<X>"}
_NO_BASE = {*_UNLISTED, "*", "."}
_SYMBOLIC = re.compile(r"[<>\[\]]|^\..|.\.$")
_END = re.compile(r"(?:^|;)END=([^;]*)", re.IGNORECASE)
_SVLEN = re.compile(r"(?:^|;)SVLEN=([^;]*)", re.IGNORECASE)
_BASE_CALLS = re.compile(r"[A-Za-z.*?-](?:\t[A-Za-z.*?-])*+")
_NOTES = {
    "indel": "Dropped {} with an indel or a structural variant, and no substitution.",
    "filtered": "Dropped {} whose FILTER is not PASS.",
    "no GT": "Dropped {} without genotypes (GT).",
    "long": "Read {} of several bases as a substitution at each base that changes.",
    "mixed": "In {} with a substitution and an indel, a base that the indel alters is missing.",
    "merged": "Merged {} into an earlier one at the same position.",
    "bases": "Read {} with bases in place of genotypes, as Gubbins writes them.",
    "dots": "In {} where no sample has the base of REF, each '.' was read as that base.",
}


class _Variant(NamedTuple):
    chromosome: str
    position: int
    alleles: list[str]
    end: int | None
    svlens: list[str]
    passed: bool
    fields: Fields


def parse(text: str, options: Options) -> Parsed:
    check_rows(text)
    remaining = lines(text)
    names, separator = _header(remaining)
    calls, genome, tally = Calls(names, options), Genome(), Counter[str]()
    for number, line in remaining:
        line = line.strip() if separator else "\t".join(words(line))
        variant = _variant(line.split("\t", len(_FIXED)), number)
        calls.check_width(variant.fields)
        tally.update(_enter(variant, calls, genome))
    notes = [_NOTES[key].format(several(tally[key], "record")) for key in _NOTES if tally[key]]
    if not genome.bases and not genome.blocks:
        raise CoalframeError(" ".join(["the VCF has no substitution to read.", *notes]))
    notes = calls.verdict() + notes
    table = genome.table()

    per = len(table.bases) // len(names)
    distinct: dict[str, str] = {}
    records = []
    for i, row in enumerate(table.bases):
        name, sequence = names[i // per], row.tobytes().decode()
        label = name if per == 1 else f"{name}_{i % 2 + 1}"
        records.append(Record(distinct.setdefault(sequence, sequence), label, alias=name))
    return Parsed(
        records,
        notes + _notes(genome, table),
        references=[Record(table.reference.tobytes().decode(), "REF")],
        positions=table.positions,
        omitted=table.omitted,
        loci=_contigs(table) if options.by == "locus" else {},
    )


def _contigs(table: Table) -> dict[str, Array]:
    """The columns of each chromosome."""
    runs, start = defaultdict(list), 0
    for chromosome, width in table.runs:
        runs[chromosome].append(np.arange(start, start + width))
        start += width
    return {chromosome: np.concatenate(columns) for chromosome, columns in runs.items()}


def _header(remaining: Iterator[tuple[int, str]]) -> tuple[list[str], str | None]:
    """The sample names, and the separator: a tab, unless an editor has made spaces of them."""
    for number, line in remaining:
        line = line.strip()
        if line.lstrip('"').startswith("##"):
            continue
        separator = "\t" if "\t" in line else None
        fields = [f.strip(' "') for f in line.split(separator, limits.RECORDS + len(_FIXED))]
        if [field.upper() for field in fields[:8]] != _FIXED[:8]:
            raise at(number, f"the header '#CHROM POS ID ...' is expected; got {quote(line)}")
        if len(fields) <= len(_FIXED):
            raise at(number, "the VCF has no samples, only sites")
        limits.check(len(fields) - len(_FIXED), limits.RECORDS, "samples")
        return fields[len(_FIXED) :], separator
    raise CoalframeError("the VCF has no '#CHROM' header; it may be truncated")


def _variant(fields: list[str], line: int) -> _Variant:
    if len(fields) <= len(_FIXED):
        raise at(line, f"the record has only {several(len(fields), 'field')}; it may be truncated")
    chromosome, position, _, ref, alt, _, status, info, format = (
        f.strip(' "') for f in fields[:-1]
    )
    alleles = [ref.upper(), *([] if alt == "." else alt.upper().split(",", FAILED))]
    if len(alleles) >= FAILED or not all(alleles):
        raise at(line, f"REF or ALT is empty, or there are more than {FAILED - 1} alleles")
    start = whole_number(position, line, "POS")
    end, svlen = (_END.search(info), _SVLEN.search(info)) if len(info) > 4 else (None, None)
    return _Variant(
        chromosome,
        start,
        alleles,
        whole_number(end[1], line, "END") if end and end[1] != "." else None,
        svlen[1].split(",", FAILED) if svlen else [],
        status.upper() in ("PASS", "."),
        Fields(format.upper().split(":", 1000), fields[-1], line),
    )


def _deleted(variant: _Variant, number: int) -> int:
    """The bases that an allele deletes. SVLEN has a value for each ALT, and END the furthest."""
    sizes, line = variant.svlens, variant.fields.line
    if len(sizes) not in (0, 1, len(variant.alleles) - 1):
        raise at(line, "SVLEN must have one value for each allele of ALT")
    size = sizes[min(number, len(sizes)) - 1] if sizes else "."
    if size == "." or (variant.end and len(sizes) < len(variant.alleles) - 1):
        return (variant.end or 0) - variant.position
    return whole_number(size.removeprefix("-"), line, "SVLEN")


def _enter(variant: _Variant, calls: Calls, genome: Genome) -> list[str]:
    """Add what a record says to the genome, and give the keys of the notes that it calls for."""
    chromosome, position, alleles, end, _, passed, fields = variant
    ref, place = alleles[0], (chromosome, position)
    plain = len(ref) == 1 and all(len(allele) == 1 or allele in _NO_BASE for allele in alleles)
    if "GT" not in fields.keys:
        if fields.keys in (["AB"], ["."]) and plain and passed and _has_bases(fields.text):
            return _enter_bases(variant, calls, genome)
        genome.skipped.add(place)
        return ["no GT"]
    spans = (end or 0) > position or "LEN" in fields.keys
    if spans and plain and set(alleles[1:]) <= _UNLISTED:
        genome.blocks.append(_block(variant, calls.read(fields, len(alleles), chromosome), calls))
        return []
    # Beside a real ALT, a block may begin for the samples that have REF.
    symbolic = {allele for allele in alleles if len(allele) > 1 and _is_symbolic(allele)}
    unlisted = bool(symbolic) and symbolic <= _UNLISTED
    opens = "LEN" in fields.keys or (unlisted and (end or 0) >= position + len(ref))

    whole = [allele for allele in alleles if len(allele) == len(ref) and not _is_symbolic(allele)]
    offsets = [0] if plain else [i for i, b in enumerate(ref) if any(a[i] != b for a in whole)]
    if not plain and len(whole) == 1 and all(allele in _NO_BASE for allele in alleles[1:]):
        offsets = [0]
    used = passed and bool(offsets)
    for number, allele in enumerate(alleles[1:], 1) if not (plain and used) else ():
        if allele not in _NO_BASE and not (used and allele in whole):
            genome.shadows += _shadows(variant, number, calls)
    if used or opens:
        numbers = calls.read(fields, len(alleles), chromosome)
    if opens:
        genome.blocks.append(_block(variant._replace(end=end if unlisted else 0), numbers, calls))
    if not used:
        genome.skipped.update((chromosome, position + offset) for offset in offsets or [0])
        return ["filtered" if offsets else "indel"]

    merged = False
    for offset in offsets:
        bases = np.full(ABSENT + 1, UNSURE, dtype=np.uint8)
        bases[: len(alleles)] = [_base_at(allele, ref, offset, fields.line) for allele in alleles]
        bases[ABSENT] = UNCALLED
        merged |= genome.add(
            (chromosome, position + offset), int(bases[0]), bases[numbers], fields.line
        )
    limits.check(len(genome.bases), limits.RECORDS, "positions with a substitution")
    limits.check(len(genome.bases) * len(numbers), limits.BYTES, "alleles (sequences × positions)")
    mixed = not plain and any(a not in whole and a not in _NO_BASE for a in alleles)
    return ["merged"] * merged + ["mixed"] * mixed + ["long"] * (len(ref) > 1 < len(whole))


def _is_symbolic(allele: str) -> bool:
    return allele in _NO_BASE or _SYMBOLIC.search(allele) is not None


def _shared(allele: str, ref: str) -> int:
    pairs = enumerate(zip(allele, ref, strict=False))
    return next((i for i, (a, b) in pairs if a != b), min(len(allele), len(ref)))


def _base_at(allele: str, ref: str, offset: int, line: int) -> int:
    """An indel leaves the bases before it as they are."""
    if len(allele) > 1 and _is_symbolic(allele):
        return UNSURE
    if len(allele) != len(ref) and offset >= _shared(allele, ref):
        return UNSURE
    return _base(allele[offset], line)


def _base(symbol: str, line: int) -> int:
    if symbol in "ACGTURYKMSWBDHV":
        return ord(symbol.replace("U", "T"))
    if symbol in "N-*.?":
        return UNSURE
    raise at(line, f"the allele {quote(symbol)} is not a base")


def _shadows(variant: _Variant, number: int, calls: Calls) -> list[Shadow]:
    ref, allele = variant.alleles[0], variant.alleles[number]
    if allele.startswith("<DEL"):
        spans = [(1, _deleted(variant, number) + 1)]
    elif _is_symbolic(allele):
        spans = []
    elif len(allele) == len(ref):
        spans = [(i, i + 1) for i in range(len(ref)) if allele[i] != ref[i]]
    else:
        # In a repeat, the bases after an indel can be written with it, and are not lost.
        start = _shared(allele, ref)
        spans = [(start, len(ref) - _shared(allele[start:][::-1], ref[start:][::-1]))]

    def carriers() -> Array:
        return calls.carriers(variant.fields, number)

    chromosome, position = variant[:2]
    return [Shadow(chromosome, position + a, position + b, carriers) for a, b in spans if a < b]


def _block(variant: _Variant, numbers: Array, calls: Calls) -> Block:
    """A gVCF block reaches to END, or for each sample as far as its LEN."""
    chromosome, position, alleles, end, _, passed, fields = variant
    span = max((end or 0) - position + 1, 1)
    sizes = [
        span if size in ("", ".") else whole_number(size, fields.line, "LEN")
        for size in fields.values("LEN")
    ]
    span = max(span, *sizes)
    limits.check(span, limits.SITES, "sites")
    # GATK calls the reference where it has no reads at all.
    read = [passed and depth != "0" for depth in fields.values("DP")]
    lengths = calls.by_sequence(np.array(sizes, dtype=np.int32) * read) * (numbers == 0)
    return Block(chromosome, position, span, _base(alleles[0][0], fields.line), lengths)


def _has_bases(text: str) -> bool:
    return _BASE_CALLS.fullmatch(text) is not None and bool(text.strip(".\t"))


def _enter_bases(variant: _Variant, calls: Calls, genome: Genome) -> list[str]:
    ref, line = variant.alleles[0], variant.fields.line
    symbols = variant.fields.text[::2].upper()
    # REF is the base of some sample, so if none shows it, the dots stand for it.
    dots = "." in symbols and ref not in symbols
    table = {
        ord(symbol): _base(ref if dots and symbol == "." else symbol, line)
        for symbol in set(symbols)
    }
    bases = calls.by_sequence(np.frombuffer(symbols.translate(table).encode(), dtype=np.uint8))
    merged = genome.add((variant.chromosome, variant.position), _base(ref, line), bases, line)
    return ["bases"] + ["dots"] * dots + ["merged"] * merged


def _notes(genome: Genome, table: Table) -> list[str]:
    notes: list[str] = []
    if table.hidden:
        notes.append(
            f"Took {several(table.hidden, 'call')} of REF for missing, since the sample carries a "
            "dropped allele that covers the position."
        )
    if table.filled:
        notes.append(
            f"Reference blocks add {several(table.filled, 'position')}, which are missing where "
            "not called. A block gives only its first base, so the others were written as equal "
            "shares of A, C, G and T."
        )
    places = [*genome.bases, *genome.blocks]
    if len(chromosomes := dict.fromkeys(place[0] for place in places)) > 1:
        warning = (
            f"The records lie on {len(chromosomes):,} chromosomes ({listing(chromosomes)}), "
            "which were joined as if they never recombined."
        )
        notes.append(Notice("several-contigs", warning))
    return notes
