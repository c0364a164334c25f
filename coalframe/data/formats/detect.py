"""Telling the format of a file from its content."""

from __future__ import annotations

import re

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.ms import SEGSITES
from coalframe.data.formats.phylip import SIZES
from coalframe.data.formats.tables.table import VERBATIM
from coalframe.data.parsing.text import lines

_OPENINGS = {
    "fasta": r">",
    "nexus": r"#\s*nexus\b|begin\s+(?:data|taxa|characters)\s*;",
    "vcf": r"##fileformat=vcf|#chrom\s+pos\s",
    "arlequin": r"\[profile\]",
    "clustal": r"clustal[\swx]|muscle\s\(",
    "stockholm": r"# stockholm \d",
}
_UNREADABLE = {
    r"#mega\b": "a MEGA file; export it as FASTA or NEXUS",
    r"locus {3,}\S+ +\d+ bp": "a GenBank file; align the sequences and save them as FASTA",
    r"<(?:!doctype|html|\?xml)": "a web page or XML, not sequence data",
    r"version https://git-lfs": "a Git LFS pointer, not the data it points to",
}


def binary_format(data: bytes) -> str | None:
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    return "trees" if data.startswith(b"\x89KAS\r\n\x1a\n") else None


def text_format(text: str) -> str:
    """The format whose mark comes first; text with no mark is taken for a table."""
    content: list[str] = []
    for _, line in lines(text):
        line = line.strip()
        for format, opening in _OPENINGS.items():
            if re.match(opening, line[:200], re.IGNORECASE):
                return format
        for opening, kind in _UNREADABLE.items():
            if not content and re.match(opening, line[:200], re.IGNORECASE):
                raise CoalframeError(f"the file is {kind}")
        if line.startswith(VERBATIM):
            return "table"
        if line[0] not in "#;":
            content.append(line)
        if len(content) == 5:
            break
    if SEGSITES.search(text) or "//" in content:
        return "ms"
    return "phylip" if _is_phylip(content) else "table"


def _is_phylip(content: list[str]) -> bool:
    """PHYLIP opens with two numbers, but so does a table of 0/1 haplotypes and counts."""
    sizes = SIZES.fullmatch(content[0]) if len(content) > 1 else None
    if sizes is None:
        return False
    second = content[1].split(None, 2)
    if len(second) != 2 or not second[0].isdigit() or not re.match(r"[-+]?[0-9]", second[1]):
        return True
    if len(second[0]) == len(sizes[1]) > 1 and not (second[0] + sizes[1]).strip("01"):
        return False
    width = len(second[1])
    return width != len(sizes[2]) and (width == int(sizes[2]) > 2 or width >= 10)
