"""The signs by which the built-in formats are known."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, pairwise
from typing import Any

from coalframe.data.formats import aligners, maple, migrate, ms
from coalframe.data.formats.phylip import SIZES
from coalframe.data.formats.tables.workbook import is_workbook
from coalframe.data.formats.tables.written import VERBATIM
from coalframe.data.parsing.text import lines

# What begins one of the opening lines. Of several marks in a file, the first counts.
_MARKS = {
    "fasta": ">",
    "nexus": r"#\s*nexus\b|begin\s+(?:data|taxa|characters)\s*;",
    "vcf": r'"?##fileformat=vcf|"?#chrom"?\s+"?pos"?\s+"?id"?\s',
    "arlequin": r"\[profile\]",
    "stockholm": r"# stockholm \d",
    "mega": r"#mega[0-9x]*\s*(?:$|[!\[]|title)",
    "clustal": r"clustal[\swx]|muscle\s\(",
}
_ANY_MARK = "(?i)" + "|".join(f"(?P<{name}>{mark})" for name, mark in _MARKS.items())
# A line 'Pop', and then a name, a comma and genotypes.
_GENEPOP = (
    r"(?:.*\n){2,}?[ \t]*pop\b[^\n,]*\n\s*+"
    r"[^,\n]*,[ \t]*[0-9]{2,6}(?:[ \t]+[0-9]{2,6})*[ \t]*(?:\n|$)"
)
# A family, an individual, parents, sex, a phenotype, and pairs of alleles. Only a phenotype of -9,
# or bases, tell that from a table of numbers.
_PED_ROW = (
    r"(?:\S++[ \t]++){4}(?:[012]|-9)[ \t]++(?:-9|[0-9.]++(?=.*[ \t][ACGT][ \t]))"
    r"(?:[ \t]++[ACGTDI0-4][ \t]++[ACGTDI0-4])++[ \t]*+(?:\n|$)"
)
_PLINK = rf"{_PED_ROW}(?:{_PED_ROW}|.*$)|#?FID\s+IID\s+PAT\s+MAT\s"
# The numbers of loci, samples and populations, and their sizes; a title; and the headings.
_GENALEX = (
    r'(?:"?[0-9]+"?[,;\t]){3}"?[0-9].*\n.*\n[^,;\t\n]*[,;\t]"?(?:pop|site)[^,;\t\n0-9]*[,;\t]'
    r'|(?:"?[0-9]+"?[,;\t]){3}"?[0-9].*\n[^,;\t\n]*[,;\t]{3}.*\n"?[a-z]'
)
_UNREADABLE = {
    r"locus {3,}\S+ +\d+ bp": "a GenBank file; align the sequences and save them as FASTA",
    r"(?:<[?!][^<]*)*<beast\b": "BEAST's XML; use the alignment that it was made from",
    r"<[?!a-z]": "a web page or XML, not sequence data",
    r"version https://git-lfs": "a Git LFS pointer, not the data it points to",
    r"@\S.*\n[acgtn]+\n\+": "FASTQ, which holds reads and not an alignment",
    r"(?:.*\n){0,20}?.*\bMSF: +[0-9]+ +Type:": "an MSF alignment; save it as FASTA",
    _PLINK: "from PLINK, which has diploid genotypes; convert it with 'plink --recode vcf'",
    _GENALEX: (
        "in the layout of GenAlEx; if the data are haploid, remove its first two rows, which "
        "leaves a table with a column for each locus"
    ),
    _GENEPOP: (
        "in the format of Genepop, which is for diploid genotypes; write haploid data as a table "
        "with a column for each locus"
    ),
}
# Any comments, opening brackets, and a tip with its length or its sibling.
_NEWICK = re.compile(r"\s*+(?:\[[^\]]*+\]\s*+)*+(?:\(\s*+)++(?:'[^\n]*?'|[^()\n,:]++)\s*+[,:\[]")
# How much of a file is looked at, where its first lines do not settle the format.
_HEAD = 1_000_000


def _opening(text: str) -> Iterator[str]:
    """The first five lines, and the comments among them. After VERBATIM, any symbol may come."""
    uncommented = 0
    for _, line in islice(lines(text), 100_000):
        yield (line := line[:_HEAD].strip())
        uncommented += line[:1] not in "#;"
        if uncommented == 5 or line.startswith(VERBATIM):
            return


def _is_marked(name: str, text: str) -> bool:
    match = next(filter(None, (re.match(_ANY_MARK, line[:200]) for line in _opening(text))), None)
    return match is not None and match.lastgroup == name


def unreadable(text: str) -> str | None:
    """What the file is, if it is of a known kind that no built-in format reads."""
    head = text[:_HEAD].lstrip()[:20_000]
    kinds = (kind for sign, kind in _UNREADABLE.items() if re.match(sign, head, re.IGNORECASE))
    return next(kinds, None)


def _content(text: str) -> list[str]:
    """The first lines that are no comments; none, if the file is known to be something else."""
    return [] if unreadable(text) else [line for line in _opening(text) if line[:1] not in "#;"]


def _is_maple(text: str) -> bool:
    """Under one of FASTA's titles, the first line is a difference, and no spaced alleles."""
    below = re.finditer(r"^>(?!.*\[alleles=).*\n(.{3,40})$", text[: 8 * _HEAD], re.MULTILINE)
    return _is_marked("fasta", text) and any(maple.DIFFERENCE.fullmatch(m[1]) for m in below)


def _is_ms(text: str) -> bool:
    content = _content(text)
    return bool(content) and ("//" in content or any(ms.replicates(text)))


def _is_migrate(text: str) -> bool:
    """Two numbers, the length of each locus, and the size of the first population."""
    content = _content(text)
    sizes = migrate.SIZES.fullmatch(content[0]) if len(content) > 3 else None
    if sizes is None:
        return False
    if re.search(r"\s[0-9?]+[./][0-9?]+\s*$", content[2]) and re.match(r"[0-9]+\s+\D", content[1]):
        return True  # Microsatellites, which its parser refuses by name.
    if not content[2][0].isdigit():
        return False
    if re.match(r"(?:\[[0-9or_]+\]\s*)?\((?:\w+=)?[0-9]*[a-z][0-9]+[ )]", content[1]):
        return True
    if not migrate.LENGTHS.fullmatch(content[1]):
        return False
    bases = re.search("[ACGTacgt]", content[3]) and not re.search(r"\s[0-9]+$", content[3][-20:])
    named = re.match(r"[0-9]+\s+[ACGTUN?.\s-]+$", content[2], re.IGNORECASE) is None
    return len(re.findall("[0-9]+", content[1])) == int(sizes[2]) and bool(bases) and named


def _is_phylip(text: str) -> bool:
    """PHYLIP opens with two numbers, but so does a table of 0/1 haplotypes and counts."""
    content = _content(text)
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


def _is_clustal(text: str) -> bool:
    """Under any first line: names and bases, with a sign that they are no table.

    That is a title about an alignment, a line of conservation marks, a second block of the same
    names, or numbers that count the bases.
    """
    if not _content(text):
        return False
    head = list(lines(text[:_HEAD].lstrip()))[: None if len(text) <= _HEAD else -1]
    title = head.pop(0)[1] if head and not aligners.ROW.fullmatch(head[0][1]) else ""
    rows = [
        (n, aligners.ROW.fullmatch(line)) for n, line in head if not aligners.is_conservation(line)
    ]
    matches = [(number, row) for number, row in rows if row]
    if len(matches) < 2 or 10 * len(matches) < 9 * len(rows) or not rows[0][1]:
        return False
    if len(rows) < len(head) and any("*" in line for _, line in head):
        return True
    first = matches[0][1][1]
    pairs = pairwise(matches)
    second = next(
        (i for i, (a, b) in enumerate(pairs, 1) if b[0] > a[0] + 1 and b[1][1] == first), 0
    )
    numbers = [row[3] for _, row in matches[: second or None]]
    sizes = [str(len(row[2].replace("-", ""))) for _, row in matches[: second or None]]
    if any(numbers) and numbers != sizes:
        return False
    if second > 1 and [row[1] for _, row in matches[:second]] == [
        row[1] for _, row in matches[second : 2 * second]
    ]:
        return True
    apart = bool(title) and rows[0][0] > 2
    return apart and (
        any(numbers) or re.search("align|clustal", title[:1000], re.IGNORECASE) is not None
    )


#: Whether a file is in a format, by the format's name. Tables have no sign.
TESTS: dict[str, Callable[[Any], bool]] = {
    **{name: partial(_is_marked, name) for name in _MARKS},
    "clustal": lambda text: _is_marked("clustal", text) or _is_clustal(text),
    "newick": lambda text: _NEWICK.match(text[:_HEAD]) is not None and ";" in text,
    "maple": _is_maple,
    "ms": _is_ms,
    "migrate": _is_migrate,
    "phylip": _is_phylip,
    "xlsx": is_workbook,
    "npy": lambda data: data.startswith(b"\x93NUMPY"),
    "trees": lambda data: data.startswith(b"\x89KAS\r\n\x1a\n"),
}
