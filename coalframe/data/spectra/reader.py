"""`read_spectrum`: check the options, tell the kind of source, and count or parse it."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.data.formats import signs, trees
from coalframe.data.parsing import text
from coalframe.data.parsing.messages import printable
from coalframe.data.sample import Sample
from coalframe.data.spectra import cells, files, objects, vcf
from coalframe.data.spectra.request import Request, as_populations
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.data.spectra.tally import CONTIGS, Tally

FORMATS = ("vcf", "bcf", "trees", *files.FORMATS)
SHARED_OPTIONS = ("format", "ancestor", "population", "exclude", "length")  # with `read`
_LARGEST_TEXT = 2**26  # bytes of a file that is opened only to see whether it is a spectrum


def read_spectrum(
    source: Any,
    n: int | None = None,
    *,
    folded: bool | None = None,
    format: str | None = None,
    ancestor: str | None = None,
    population: str | int | Iterable[str] | None = None,
    populations: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    exclude: str | Iterable[str] = (),
    blocks: str | float | None = None,
    mask: Iterable[int] | str = (),
    independent: bool = False,
    length: float | None = None,
    ploidy: int | None = None,
) -> Spectrum:
    """Read a frequency spectrum from its own file, or count it from genotypes.

    Parameters
    ----------
    source
        The path of a spectrum, a VCF, a BCF or a tree sequence; a tree sequence, a `Sample` or a
        `Spectrum`; or a list of these, one for each part of a genome.
    n
        The number of copies to project to. By default it is all of them, or with missing calls the
        number that keeps the most SNPs.
    folded
        Whether the spectrum counts the rarer allele. A file that cannot tell needs this. Genotypes
        are folded by default if their ancestral alleles are not known.
    format
        One of vcf, bcf, trees, dadi, moments, fastsimcoal, angsd, winsfs, columns and line. By
        default it is detected from the content.
    ancestor
        What orients a VCF: ``"AA"``, which is the default if it has that field; ``"REF"``; or the
        name of an outgroup sample, which then leaves the sample.
    population
        The population to keep, or several to pool. In a joint spectrum without names, they are
        numbered from 0.
    populations
        Each sample's population: a mapping, or the path of a table of samples and populations.
    exclude
        Names of samples to leave out.
    blocks
        ``"contigs"``, or the length of a window in bases; or ``"rows"`` for a file with a spectrum
        on each row. By default they are the contigs, or windows if a genome that recombines has
        fewer than ten.
    mask, independent, length, ploidy
        As in `Spectrum`. The mask applies after any projection.

    Returns
    -------
    The `Spectrum`, whose ``notes`` state whatever was dropped or assumed.
    """
    if not (folded is None or isinstance(folded, bool | np.bool_)):
        raise CoalframeError(f"folded must be True, False or None; got {folded!r}")
    if format is not None and str(format).lower() not in FORMATS:
        raise CoalframeError(f"format must be one of {', '.join(FORMATS)}; got {format!r}")
    if not (length is None or _is_positive(length)):
        raise CoalframeError(f"length must be a positive number of sites; got {length!r}")
    request = Request(
        n=None if n is None else check_integer(n, "n", 2),
        folded=None if folded is None else bool(folded),
        format=format and format.lower(),
        ancestor=None if ancestor is None else str(ancestor),
        population=_names(population),
        populations=as_populations(populations),
        exclude=_names(exclude),
        blocks=_blocks(blocks),
    )
    sources = list(source) if isinstance(source, list | tuple) else [source]
    tally = Tally(request)
    ready: list[Spectrum] = []
    for part in sources:
        with _naming(part):
            ready += filter(None, [_take(part, tally)])
    if len(ready) not in (0, len(sources)) or not sources:
        raise CoalframeError("a list must hold either spectra or genotypes, and not be empty")
    if len(sources) > 1:
        words = f"The {len(sources):,} sources were taken as the parts of one genome, and added up."
        request.note("assumed-spectrum", words)
    with _naming(source):
        spectrum = _joined(ready, request) if ready else tally.spectrum(length)
        given = {"independent": independent, "length": length if ready else None, "ploidy": ploidy}
        masked = spectrum.replace(mask=mask).mask
        return spectrum.replace(
            mask=(*spectrum.mask, *masked),
            notes=(*request.notes, *spectrum.notes),
            **{name: value for name, value in given.items() if value not in (None, False)},
        )


def holds_spectrum(source: Any) -> bool:
    """Whether this is a spectrum, a file of one, or a VCF that only a spectrum can serve."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Spectrum)
    if vcf.is_vcf(head := vcf.opening(path := Path(source))):
        return vcf.is_diploid(path)
    with contextlib.suppress(CoalframeError):
        if head and not head.startswith(b">") and path.stat().st_size < _LARGEST_TEXT:
            return files.recognised(cells.load(path, [])) is not None
    return False


def _take(source: Any, tally: Tally) -> Spectrum | None:
    """Add genotypes to the tally, or return a spectrum that is already counted."""
    request = tally.request
    if isinstance(source, Spectrum):
        options = "format", "ancestor", "population", "populations", "exclude", "blocks"
        request.refuse("a Spectrum", *options)
        return source if request.folded is None else source.replace(folded=request.folded)
    if isinstance(source, str | os.PathLike):
        head = vcf.opening(path := Path(source))
        if request.format == "trees" or (not request.format and signs.TESTS["trees"](head)):
            source = trees.load(text.load(path), lambda loaded: loaded)
        elif not (vcf.is_vcf(head) and request.format in (None, "vcf", "bcf")):
            content = cells.load(path, request.notes)
            if request.format in ("vcf", "bcf") or vcf.is_vcf(content[:1000].encode()):
                raise CoalframeError("a VCF must be a whole file that begins with ##fileformat=VCF")
            return files.parse(content, path.name, request)
    if request.blocks == files.ROWS:
        raise CoalframeError(f"for genotypes, blocks must be {CONTIGS!r} or a length in bases")
    if isinstance(source, str | os.PathLike):
        vcf.count(Path(source), tally)
    elif trees.is_tree_sequence(source):
        objects.count_trees(source, tally)
    elif isinstance(source, Sample):
        objects.count_sample(source, tally)
    else:
        raise CoalframeError(
            "read_spectrum takes a path, a tree sequence or a Sample, not a "
            f"{type(source).__name__}; for counts, use Spectrum(counts)"
        )
    return None


def _joined(parts: list[Spectrum], request: Request) -> Spectrum:
    """One spectrum, whose blocks are the parts or their own blocks."""
    parts = [part.project(request.n or part.n) for part in parts]
    if len(parts) == 1:
        return parts[0]
    if len({(part.n, part.folded) for part in parts}) > 1 or any(part.shares for part in parts):
        raise CoalframeError(
            "the parts of a genome must be counts, all folded or all unfolded, of one sample size; "
            "n projects them to one"
        )
    rows = np.vstack([part.counts if part.blocks is None else part.blocks for part in parts])
    lengths = [part.length or 0 for part in parts]
    return parts[0].replace(
        counts=rows.sum(axis=0),
        blocks=rows,
        mask=[carriers for part in parts for carriers in part.mask],
        independent=all(part.independent for part in parts),
        length=sum(lengths) if all(lengths) else None,
        notes=[note for part in parts for note in part.notes],
    )


@contextlib.contextmanager
def _naming(source: Any) -> Iterator[None]:
    """An error names the file."""
    try:
        yield
    except CoalframeError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        raise CoalframeError(f"{printable(os.fsdecode(source))[-200:]}: {error}") from None


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def _blocks(value: Any) -> str | float | None:
    if value is None or (isinstance(value, str) and value in (CONTIGS, "contig", files.ROWS)):
        return CONTIGS if value == "contig" else value
    if not _is_positive(value):
        raise CoalframeError(
            f"blocks must be {CONTIGS!r}, {files.ROWS!r} or a length in bases; got {value!r}"
        )
    return float(value)


def _names(value: Any) -> tuple[str, ...]:
    listed = isinstance(value, Iterable) and not isinstance(value, str)
    return () if value is None else tuple(map(str, value if listed else [value]))
