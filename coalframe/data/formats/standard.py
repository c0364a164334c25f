"""The built-in formats."""

from __future__ import annotations

from typing import ClassVar

from coalframe.core.errors import CoalframeError
from coalframe.data.formats import (
    aligners,
    arlequin,
    arrays,
    fasta,
    mega,
    migrate,
    ms,
    phylip,
    signs,
    trees,
)
from coalframe.data.formats.base import Format
from coalframe.data.formats.nexus import matrix as nexus
from coalframe.data.formats.tables import by_site, table, workbook
from coalframe.data.formats.vcf import records as vcf
from coalframe.data.parsing.records import Options, Parsed


class _Marked(Format):
    """A format whose ``mark``, a regular expression, is the first in its files."""

    mark: ClassVar[str]

    def detect(self, content: str) -> bool:
        marks = [format.mark for format in _Marked.__subclasses__()]
        return signs.first_mark(content, marks) == self.mark


class Fasta(_Marked):
    """Aligned FASTA."""

    name, mark = "fasta", ">"
    parse = staticmethod(fasta.parse)


class Nexus(_Marked):
    """NEXUS, with one DATA or CHARACTERS block."""

    name, mark = "nexus", r"#\s*nexus\b|begin\s+(?:data|taxa|characters)\s*;"
    parse = staticmethod(nexus.parse)


class VCF(_Marked):
    """The substitutions of a VCF or a gVCF."""

    name, mark = "vcf", r'"?##fileformat=vcf|"?#chrom"?\s+"?pos"?\s+"?id"?\s'
    takes = ("diploid",)
    parse = staticmethod(vcf.parse)


class Arlequin(_Marked):
    """An Arlequin project of haplotypic data."""

    name, mark = "arlequin", r"\[profile\]"
    parse = staticmethod(arlequin.parse)


class Stockholm(_Marked):
    """One Stockholm alignment."""

    name, mark = "stockholm", r"# stockholm \d"
    parse = staticmethod(aligners.stockholm)


class Mega(_Marked):
    """A MEGA alignment of DNA."""

    name, mark = "mega", r"#mega[0-9x]*\s*(?:$|[!\[]|title)"
    parse = staticmethod(mega.parse)


class Clustal(_Marked):
    """One Clustal alignment, under any first line."""

    name, mark = "clustal", r"clustal[\swx]|muscle\s\("
    parse = staticmethod(aligners.clustal)

    def detect(self, content: str) -> bool:
        return super().detect(content) or signs.is_clustal(content)


class MS(Format):
    """The output of ms, discoal or scrm."""

    name, takes = "ms", ("replicate",)
    detect, parse = staticmethod(signs.is_ms), staticmethod(ms.parse)


class Migrate(Format):
    """The sequences of a Migrate file."""

    name, takes = "migrate", ("replicate",)
    detect, parse = staticmethod(signs.is_migrate), staticmethod(migrate.parse)


class Phylip(Format):
    """PHYLIP, with strict or relaxed names, sequential or interleaved."""

    name = "phylip"
    detect, parse = staticmethod(signs.is_phylip), staticmethod(phylip.parse)


class StrictPhylip(Phylip):
    """PHYLIP whose names fill ten columns."""

    name = "phylip-strict"


class RelaxedPhylip(Phylip):
    """PHYLIP whose names end at a space."""

    name = "phylip-relaxed"


class Table(Format):
    """A table of counts, individuals or sites. Text that no format detects is taken for one."""

    name, takes = "table", ("columns",)
    parse = staticmethod(table.parse)


class CSV(Table):
    """Another name for a table."""

    name = "csv"


class TSV(Table):
    """Another name for a table."""

    name = "tsv"


class TableBySite(Table):
    """A table with a row for each site."""

    name = by_site.BY_SITE


class TableBySequence(Table):
    """A table with a row for each sequence or haplotype."""

    name = by_site.BY_SEQUENCE


class Workbook(Format):
    """One sheet of an Excel workbook, as a table."""

    name, binary, takes = "xlsx", True, ("columns", "replicate")
    detect = staticmethod(workbook.is_workbook)

    def parse(self, content: bytes, options: Options) -> Parsed:
        notes: list[str] = []
        sheet = workbook.as_text(content, options.replicate, notes)
        try:
            parsed = table.parse(sheet, options)
        except CoalframeError as error:
            raise CoalframeError(". ".join([str(error), *notes])) from None
        parsed.notes[:0], parsed.hint = notes, " ".join(notes)
        return parsed


class NumPy(Format):
    """A NumPy array with a row for each sequence."""

    name, binary = "npy", True
    parse = staticmethod(arrays.parse)

    def detect(self, content: bytes) -> bool:
        return content.startswith(b"\x93NUMPY")


class TreeSequence(Format):
    """The sample nodes of a tskit tree sequence."""

    name, binary = "trees", True
    parse = staticmethod(trees.parse)

    def detect(self, content: bytes) -> bool:
        return content.startswith(b"\x89KAS\r\n\x1a\n")


# The first of these to detect a file reads it, so those with a mark come before those without.
FORMATS: tuple[type[Format], ...] = (
    *(Workbook, NumPy, TreeSequence),
    *(Fasta, Nexus, VCF, Arlequin, Stockholm, Mega),
    *(MS, Migrate, Phylip, StrictPhylip, RelaxedPhylip, Clustal),
    *(Table, CSV, TSV, TableBySite, TableBySequence),
)
