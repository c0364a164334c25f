"""Writing a sample or a spectrum so that it can be read back."""

from __future__ import annotations

import gzip
import io
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from coalframe.core.errors import CoalframeError
from coalframe.data.formats import fasta
from coalframe.data.formats.tables import written
from coalframe.data.parsing.alleles import is_plain
from coalframe.data.parsing.messages import printable, quote
from coalframe.data.sample import Sample, cohorts_of, date_text
from coalframe.data.spectra.files import as_dadi
from coalframe.data.spectra.spectrum import Spectrum

_FORMATS = {"tsv": "tsv", "table": "tsv", "csv": "csv", "fasta": "fasta"}
_SUFFIXES = {".csv": "csv"} | dict.fromkeys((".fasta", ".fa", ".fas", ".fna", ".fsa"), "fasta")
_READ_ONLY = (".nex", ".nexus", ".phy", ".phylip", ".arp", ".vcf", ".npy", ".trees", ".xlsx")
# What a spreadsheet would run, at the start of a cell however it splits the line.
_FORMULA = re.compile(r"""(?:^|[,;"])\s*[-=+@]""")
_INEXACT = re.compile(r"[^ACGT0-9 -]")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,8}|\?")


def write(
    sample: Sample | Spectrum, target: str | os.PathLike[str] | TextIO, format: str | None = None
) -> None:
    """Write a sample in a form that `read` gives back, or a spectrum for `read_spectrum`.

    Parameters
    ----------
    sample
        The `Sample`, or a `Spectrum`, which gets dadi's format with its blocks as comments.
        Notes are not written.
    target
        A path or an open text stream. A path that ends in ``.gz`` is compressed. A file is replaced
        only once its new content is complete.
    format
        One of ``"tsv"``, ``"csv"`` and ``"fasta"``. By default it follows the suffix of the path,
        and is otherwise ``"tsv"``.
    """
    if not isinstance(sample, Sample | Spectrum):
        raise CoalframeError(f"write takes a Sample first, not a {type(sample).__name__}")
    path = Path(os.fsdecode(target)) if isinstance(target, str | os.PathLike) else None
    if path is None and not hasattr(target, "write"):
        raise CoalframeError(f"write takes a path or a text stream, not a {type(target).__name__}")
    if isinstance(sample, Sample):
        content = _content(sample, format, path)
    elif str(format).lower() in ("none", "dadi", "moments"):
        content = as_dadi(sample)
    else:
        raise CoalframeError(f"a spectrum is written in the format dadi, not {format!r}")
    try:
        if path is None:
            for piece in content:
                target.write(piece)  # type: ignore[union-attr]
        else:
            _save(path, content)
    except BrokenPipeError:
        raise
    except (OSError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise CoalframeError(printable(f"cannot write {path or 'the stream'}: {cause}")) from None


def _content(sample: Sample, format: str | None, path: Path | None) -> Iterator[str]:
    chosen = _format(format, path)
    texts = [*sample.counts, *([] if sample.ancestor is None else [sample.ancestor])]
    _check(texts, chosen)
    spaced = not isinstance(sample.alleles(texts[0]), str)
    verbatim = not _is_plain(texts, spaced)
    kept = not verbatim and any(map(_INEXACT.search, texts))
    if chosen == "fasta":
        return _fasta(sample, spaced, verbatim, kept)
    return _table(sample, "," if chosen == "csv" else "\t", spaced, verbatim, kept)


def _format(format: str | None, path: Path | None) -> str:
    if format is not None:
        if str(format).lower() not in _FORMATS:
            raise CoalframeError(f"cannot write the format {format!r}; choose tsv, csv or fasta")
        return _FORMATS[format.lower()]
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix if path else ""
    if suffix in _READ_ONLY:
        raise CoalframeError(f"cannot write {suffix} files; use .tsv, .csv or .fasta")
    return _SUFFIXES.get(suffix, "tsv")


def _check(texts: list[str], format: str) -> None:
    for text in texts:
        if not text.isprintable():
            raise CoalframeError(f"haplotype {quote(text)} has an allele that cannot be printed")
        if format == "fasta" and text[0] in ">;#":
            raise CoalframeError(f"FASTA cannot hold the haplotype {quote(text)}; write a table")


def _is_plain(texts: list[str], spaced: bool) -> bool:
    """Whether reading would leave every allele as it is, if it keeps those that are missing."""
    if spaced:
        return all(_INTEGER.fullmatch(allele) for text in texts for allele in set(text.split()))
    return is_plain(list(texts))


def _table(
    sample: Sample, separator: str, spaced: bool, verbatim: bool, kept: bool
) -> Iterator[str]:
    guarded = verbatim and any(map(_FORMULA.search, [*sample.counts, sample.ancestor or ""]))
    if verbatim:
        yield f"{written.GUARDED if guarded else written.VERBATIM}\n"
    if kept:
        yield f"{written.KEPT}\n"
    if sample.ancestor is not None:
        line = f"{written.ANCESTOR} {sample.ancestor}"
        yield f"{written.quoted(line) if guarded else line}\n"
    if sample.dates is not None:
        yield f"{written.DATED}\n"
    # Under 'haplotype', the allele 12 of a single locus would be two sites.
    headings = ["allele" if spaced and sample.sites == 1 else "haplotype", "count"]
    yield separator.join(headings + ["date"] * (sample.dates is not None)) + "\n"
    for haplotype, count, date in _entries(sample):
        cell = written.quoted("'" * guarded + haplotype) if verbatim else haplotype
        if not verbatim and cell.startswith("-") and " " in cell:
            cell = f"'{cell}"
        yield separator.join([cell, str(count), *([date] if date else [])]) + "\n"


def _fasta(sample: Sample, spaced: bool, verbatim: bool, kept: bool) -> Iterator[str]:
    tags = f" {fasta.SPACED}" * spaced + f" {fasta.VERBATIM}" * verbatim + f" {fasta.KEPT}" * kept
    if sample.ancestor is not None:
        yield f">ancestor {fasta.ANCESTOR}{tags}\n{sample.ancestor}\n"
    for index, (haplotype, count, date) in enumerate(_entries(sample), 1):
        when = f" [{fasta.DATE}={date}]" if date else ""
        for copy in range(1, count + 1):
            yield f">h{index}_{copy}{tags}{when}\n{haplotype}\n"


def _entries(sample: Sample) -> Iterator[tuple[str, int, str]]:
    """Each haplotype with its count and the text of its date, which is empty if it has none."""
    for date, counts in cohorts_of(sample).items():
        for haplotype, count in counts.items():
            yield haplotype, count, "" if date is None else date_text(date)


def _save(path: Path, content: Iterable[str]) -> None:
    compress = path.suffix.lower() == ".gz"
    if path.exists() and not path.is_file():
        # A pipe or a device cannot be replaced, only written to.
        _pour(path, "wb", content, compress)
        return
    path = Path(os.path.realpath(path))
    temporary = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        _pour(temporary, "xb", content, compress)
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _pour(path: Path, mode: str, content: Iterable[str], compress: bool) -> None:
    with path.open(mode) as raw:
        # With no name and no time in the gzip header, one sample always gives the same bytes.
        packed = gzip.GzipFile("", "wb", 6, raw, mtime=0) if compress else raw
        with io.TextIOWrapper(packed, encoding="utf-8", newline="\n") as stream:
            stream.writelines(content)
