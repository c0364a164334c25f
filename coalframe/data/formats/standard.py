"""The built-in formats, as one table of their parsers and of the signs that they are known by."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from coalframe.core.components.registry import class_of
from coalframe.core.errors import CoalframeError
from coalframe.data.formats import (
    aligners,
    arlequin,
    arrays,
    fasta,
    maple,
    mega,
    migrate,
    ms,
    newick,
    phylip,
    signs,
    trees,
)
from coalframe.data.formats.base import Format
from coalframe.data.formats.nexus import matrix as nexus
from coalframe.data.formats.tables import by_site, table, workbook
from coalframe.data.formats.vcf import records as vcf
from coalframe.data.parsing.records import Options, Parsed


def _parse_workbook(content: bytes, options: Options) -> Parsed:
    notes: list[str] = []
    sheet = workbook.as_text(content, options.replicate, notes)
    if options.format is None and (kind := signs.unreadable(sheet)):
        raise CoalframeError(f"the sheet is {kind}")
    try:
        parsed = table.parse(sheet, options)
    except CoalframeError as error:
        raise CoalframeError(". ".join([str(error), *notes])) from None
    parsed.notes[:0], parsed.hint = notes, " ".join(notes)
    return parsed


def _format(name: str, parse: Callable[..., Parsed], doc: str, *takes: str) -> type[Format]:
    members: dict[str, Any] = {"detect": signs.TESTS[name]} if name in signs.TESTS else {}
    binary = name in ("xlsx", "npy", "trees")
    return class_of(Format, name, doc, parse=parse, takes=takes, binary=binary, **members)


# The first of these to detect a file reads it, so those with a mark come before those without.
FORMATS = (
    _format("xlsx", _parse_workbook, "One sheet of an Excel workbook.", "columns", "replicate"),
    _format("npy", arrays.parse, "A NumPy array with a row for each sequence."),
    _format("trees", trees.parse, "The sample nodes of a tskit tree sequence."),
    _format("maple", maple.parse, "MAPLE: a reference, and each sequence's differences from it."),
    _format("fasta", fasta.parse, "Aligned FASTA."),
    _format("nexus", nexus.parse, "NEXUS, with one DATA or CHARACTERS block, or else a tree."),
    _format("vcf", vcf.parse, "The substitutions of a VCF or a gVCF.", "diploid"),
    _format("arlequin", arlequin.parse, "An Arlequin project of haplotypic data."),
    _format("stockholm", aligners.stockholm, "One Stockholm alignment."),
    _format("mega", mega.parse, "A MEGA alignment of DNA."),
    _format("newick", newick.parse, "A tree in substitutions, as the mutations on its branches."),
    _format("ms", ms.parse, "The output of ms, discoal or scrm.", "replicate"),
    _format("migrate", migrate.parse, "The sequences of a Migrate file.", "replicate"),
    _format("phylip", phylip.parse, "PHYLIP, strict or relaxed, sequential or interleaved."),
    _format("phylip-strict", phylip.parse, "PHYLIP whose names fill ten columns."),
    _format("phylip-relaxed", phylip.parse, "PHYLIP whose names end at a space."),
    _format("clustal", aligners.clustal, "One Clustal alignment, under any first line."),
    _format("table", table.parse, "A table of counts, individuals or sites.", "columns"),
    _format("csv", table.parse, "Another name for a table.", "columns"),
    _format("tsv", table.parse, "Another name for a table.", "columns"),
    _format(by_site.BY_SITE, table.parse, "A table with a row for each site.", "columns"),
    _format(by_site.BY_SEQUENCE, table.parse, "A table with a row for each sequence.", "columns"),
)
BY_NAME = {format.name: format() for format in FORMATS}
