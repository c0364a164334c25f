"""Arlequin projects (.arp) with haplotypic data."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.alleles import ABSENT, NUMBER, as_symbols
from coalframe.data.parsing.messages import at, listing, printable, quote, several
from coalframe.data.parsing.records import (
    UNKNOWN,
    Haplotype,
    Options,
    Parsed,
    Record,
    add,
    resolve_dots,
    whole_number,
)
from coalframe.data.parsing.text import check_rows, decode, lines, load, squeeze, words

_BEFORE_COMMENT = re.compile(r"""(?:[^#"']++|"[^"]*+"|'#'|["'])*+""")
_SETTING = re.compile(r"([A-Za-z]{1,40})\s*+=\s*+(.*)")
_FIRST_WORD = re.compile(r'(?:"([^"]*+)"|(\S++))\s*+')
_EXTERN = re.compile(r"EXTERN\s*+(.+)", re.IGNORECASE)
_Rows = list[tuple[int, str]]


class _Entry(NamedTuple):
    """``key=value``, or ``key={`` and the rows up to ``}``. The key is in lower case."""

    key: str
    line: int
    value: str
    rows: _Rows


def parse(text: str, options: Options) -> Parsed:
    check_rows(text)
    entries = list(_entries(text, options.folder))
    profile = {entry.key: entry for entry in entries}
    _check_profile(profile)
    defined: dict[str, Record] = {}
    for entry in entries:
        if entry.key == "hapllist":
            _define(entry, profile, defined)

    parsed = Parsed([], references=list(defined.values()))
    name: str | None = None
    size: _Entry | None = None
    samples = 0
    for entry in entries:
        if entry.key == "samplename":
            name = entry.value
        elif entry.key == "samplesize":
            size = entry
        elif entry.key == "sampledata":
            samples += 1
            for record in _sample(entry, size, profile, defined):
                add(parsed.records, record._replace(population=name or str(samples)))
            name = size = None
    if not parsed.records:
        raise CoalframeError("the Arlequin file has no SampleData, or only empty ones")
    declared = profile.get("nbsamples")
    if declared and whole_number(declared.value, declared.line, "NbSamples") != samples:
        raise at(declared.line, f"NbSamples is {declared.value[:20]}, but the file has {samples:,}")
    parsed.counted = True
    if reused := [r.name for r in parsed.records if r.haplotype != defined[r.name].haplotype]:
        parsed.notes.append(
            f"Some names stand for more than one haplotype ({listing(dict.fromkeys(reused))}). "
            "Each row was read by its own alleles, while Arlequin may go by the name."
        )
    if _setting(profile, "datatype", "DNA").upper() == "STANDARD":
        return _standard(parsed)
    return resolve_dots(parsed)


def _standard(parsed: Parsed) -> Parsed:
    """The alleles of STANDARD data are any words. Numbers and bases are read as elsewhere."""
    alleles = {allele for record in parsed.records for allele in record.haplotype} - {UNKNOWN}
    if all(NUMBER.fullmatch(allele) or allele.upper() in ABSENT for allele in alleles):
        return parsed
    if all(len(allele) == 1 for allele in alleles):
        for records in (parsed.records, parsed.references):
            records[:] = [r._replace(haplotype="".join(r.haplotype)) for r in records]
    if alleles <= set("ACGTN.-") or alleles <= set("acgtn.-"):
        return resolve_dots(parsed)
    return as_symbols(parsed)


def _entries(text: str, folder: Path) -> Iterator[_Entry]:
    rows = size = 0
    remaining = _without_comments(text)
    previous: _Entry | None = None
    for number, line in remaining:
        setting = _SETTING.fullmatch(line)
        if setting:
            entry = _Entry(setting[1].lower(), number, setting[2], [])
        elif line.startswith("{") and previous and not previous.value:
            entry = previous._replace(value=line)
        elif previous and previous.key == "sampledata" and not line.startswith("["):
            raise at(number, f"{quote(line)} is outside the braces of SampleData")
        else:
            previous = None
            continue
        previous = entry
        if entry.value.startswith("{"):
            yield entry._replace(value="", rows=_braced(number, entry.value[1:], remaining))
        elif entry.key in ("sampledata", "hapllist"):
            if entry.value:
                entry = entry._replace(value="", rows=_external(entry, folder))
                rows += len(entry.rows)
                size += sum(len(row) for _, row in entry.rows)
                limits.check(rows, limits.RECORDS, "records")
                limits.check(size, limits.BYTES, "bytes in EXTERN files")
                yield entry
        else:
            yield entry._replace(value=entry.value.strip("\"'“”"))


def _external(entry: _Entry, folder: Path) -> _Rows:
    """The rows of an EXTERN file, which is sought only beside the project, and goes by its line."""
    stated = _EXTERN.fullmatch(entry.value)
    if stated is None:
        raise at(entry.line, 'the data must be between braces, or in a file named by EXTERN "..."')
    name = PureWindowsPath(stated[1].strip("\"'“” ")).name
    try:
        path = folder / name
        # The project may come from a system on which case does not matter.
        if not os.path.lexists(path):
            path = next((p for p in folder.iterdir() if p.name.lower() == name.lower()), path)
        if not path.is_file():
            raise CoalframeError("there is no such file beside the project")
        content = decode(load(path))
        check_rows(content)
    except (CoalframeError, OSError, ValueError) as error:
        cause = printable(str(error)[:200])
        raise at(entry.line, f"the EXTERN file {quote(name)} cannot be read: {cause}") from None
    rows = (row.strip("{} \t") for _, row in _without_comments(content))
    return [(entry.line, row) for row in rows if row]


def _without_comments(text: str) -> Iterator[tuple[int, str]]:
    for number, line in lines(text):
        if "#" in line and (kept := _BEFORE_COMMENT.match(line)):
            line = kept[0]
        if line := line.strip():
            yield number, line


def _braced(start: int, first: str, remaining: Iterator[tuple[int, str]]) -> _Rows:
    rows: _Rows = []
    following: tuple[int, str] | None = start, first
    while following and not _SETTING.match(following[1]):
        content, closed, after = following[1].partition("}")
        if after.strip():
            raise at(following[0], f"{quote(after.strip())} follows the closing brace")
        if content.strip():
            rows.append((following[0], content.strip()))
        if closed:
            return rows
        following = next(remaining, None)
    raise at(start, "this '{' is not closed; the file may be truncated")


def _setting(profile: dict[str, _Entry], key: str, default: str) -> str:
    return profile[key].value if key in profile else default


def _check_profile(profile: dict[str, _Entry]) -> None:
    if _setting(profile, "genotypicdata", "0") != "0":
        raise at(
            profile["genotypicdata"].line,
            "the file holds diploid genotypes, but haplotypes (GenotypicData=0) are needed",
        )
    kind = _setting(profile, "datatype", "DNA")
    if kind.upper() not in ("DNA", "RFLP", "MICROSAT", "STANDARD"):
        raise at(
            profile["datatype"].line,
            f"the DataType {quote(kind)} cannot be read; DNA, RFLP, MICROSAT and STANDARD can",
        )


def _cut(text: str) -> tuple[str, str]:
    """The first word, which may be in quotes, and the rest."""
    word = _FIRST_WORD.match(text)
    return (word[1] or word[2] or "", text[word.end() :]) if word else ("", "")


def _haplotype(text: str, profile: dict[str, _Entry]) -> Haplotype:
    kind = _setting(profile, "datatype", "DNA").upper()
    separator = _setting(profile, "locusseparator", "WHITESPACE")
    blank = _setting(profile, "missingdata", UNKNOWN) or UNKNOWN
    text = text.replace(separator, " ") if len(separator) == 1 else text
    if kind in ("DNA", "RFLP") or (kind == "STANDARD" and separator.upper() == "NONE"):
        return squeeze(text).replace(blank, UNKNOWN)
    return tuple(UNKNOWN if allele == blank else allele for allele in words(text))


def _define(entry: _Entry, profile: dict[str, _Entry], defined: dict[str, Record]) -> None:
    for number, row in entry.rows:
        name, rest = _cut(row)
        if name in defined or not rest:
            raise at(number, f"haplotype {quote(name)} is defined twice, or has no alleles")
        defined[name] = Record(_haplotype(rest, profile), name, number)


def _sample(
    entry: _Entry, size: _Entry | None, profile: dict[str, _Entry], defined: dict[str, Record]
) -> list[Record]:
    total = whole_number(size.value, size.line, "SampleSize") if size else None
    relative = _setting(profile, "frequency", "ABS").upper() == "REL"
    records = []
    for number, row in entry.rows:
        name, rest = _cut(row)
        count, rest = _cut(rest)
        copies = (
            _share(count, total, number) if relative else whole_number(count, number, "the count")
        )
        if rest:
            record = Record(_haplotype(rest, profile), name, number)
            defined.setdefault(name, record)
        elif name in defined:
            record = defined[name]
        else:
            raise at(number, f"haplotype {quote(name)} has no alleles, here or in a HaplList")
        records.append(record._replace(copies=copies))
    found = sum(record.copies for record in records)
    if size and found != total:
        raise at(
            size.line, f"SampleSize is {total}, but the sample has {several(found, 'sequence')}"
        )
    return records


def _share(text: str, total: int | None, line: int) -> int:
    """The count that a relative frequency stands for."""
    if total and re.fullmatch(r"[01]?\.[0-9]{1,20}|[01]", text):
        copies = float(text) * total
        if abs(copies - round(copies)) < 0.25:
            return round(copies)
    raise at(line, f"the frequency {quote(text)} times SampleSize is not a whole number")
