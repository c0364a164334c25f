"""`read`: check the options, find the format, and assemble the sample."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs
import numpy as np

from coalframe.core.components.registry import registry, resolve, suggest
from coalframe.core.errors import CoalframeError
from coalframe.data.assemble import assemble
from coalframe.data.dates.assign import IMPRECISE, ORDERS, UNDATED
from coalframe.data.formats import arrays, base, trees
from coalframe.data.formats.base import Format
from coalframe.data.formats.detect import detect
from coalframe.data.formats.standard import BY_NAME
from coalframe.data.formats.tables import table
from coalframe.data.parsing import limits, text, titles
from coalframe.data.parsing.messages import printable
from coalframe.data.parsing.records import Options, Parsed
from coalframe.data.sample import Sample
from coalframe.data.spectra.files import recognised
from coalframe.data.splitting import samples_of

MISSING = ("columns", "sequences", "keep")
ROLES = ("haplotype", "allele", "site", "count", "name", "population", "date", "ignore")
CONFLICTS = ("keep", "drop")
DIPLOID = ("split", "collapse")
SPLITS = ("population", "locus")
T = TypeVar("T")


def read(
    source: Any,
    *,
    format: str | Format | None = None,
    ancestor: str | None = None,
    exclude: str | Iterable[str] = (),
    population: str | Iterable[str] | None = None,
    missing: Literal["columns", "sequences", "keep"] = "columns",
    length: int | None = None,
    replicate: int | None = None,
    diploid: Literal["split", "collapse"] | None = None,
    conflicts: Literal["keep", "drop"] = "keep",
    dates: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    date_order: Literal["day-first", "month-first"] | None = None,
    undated: Literal["refuse", "drop"] = "refuse",
    imprecise: Literal["middle", "range"] = "middle",
    columns: Mapping[str | int, str] | str | Iterable[str] = (),
) -> Sample:
    """Read a sample from a path, a NumPy array (a row a sequence) or a tskit tree sequence.

    Parameters
    ----------
    source
        The path of a file, compressed or not; an array; or a tree sequence.
    format
        A `Format`, or its spec string. By default it is detected from the content.
    ancestor
        The name of the record at the root, which then leaves the sample; or a haplotype written
        out; or ``"REF"`` for the reference alleles of a VCF.
    exclude
        Names of records to leave out.
    population
        The population, or populations, to keep. By default all are pooled. If the source names
        none, a word of the titles.
    missing
        Whether a gap, an N or an ambiguity code drops its column or its sequence. With ``"keep"``
        it drops nothing: ambiguity codes stay, and the others become ``?``.
    length
        The true length, in sites, of an alignment that holds SNPs only. Invariant sites make up the
        difference, and dropped columns are not replaced.
    replicate
        Which replicate of ms output, locus of a Migrate file or sheet of a workbook to read, from
        1. The default is the first.
    diploid
        For a VCF with diploid calls: ``"split"`` makes two sequences of each phased individual;
        ``"collapse"`` is for haploids called as diploid, and takes heterozygotes as missing.
    conflicts
        ``"drop"`` removes the fewest sites it can so that the sample fits infinite sites.
    dates
        When each sequence was sampled: ``"names"`` if its name says so, ``"column"`` for a table
        with a column of dates, the path of a table of names and dates, or a mapping from name to
        date, or to the two ends of a range.
    date_order
        How to read 03/04/2016, if no other date settles it.
    undated
        Whether a sequence without a date is an error, or is left out.
    imprecise
        Whether a year, a month or a week alone is placed in its middle, or is a range within which
        the chain draws the date.
    columns
        The role of a table's column, by its heading or its number from 1, where the table leaves
        doubt: ``{"reads": "count"}`` or ``"reads=count"``. The roles are haplotype, allele, site,
        count, name, population, date and ignore. In other formats it names a tag or a field of the
        titles. With a table of ``dates``, the role of date is for a column of that table.

    Returns
    -------
    The `Sample`, whose ``notes`` state whatever was dropped or assumed.
    """
    options = dict(locals())
    return _read(options.pop("source"), assemble, **options)


def read_all(source: Any, by: Literal["population", "locus"], **options: Any) -> dict[str, Sample]:
    """Read a sample for each population or each locus of one source.

    Parameters
    ----------
    source, options
        As in `read`. The options apply to each sample alone.
    by
        Populations are those that the file names, or else its TAXSETs. Loci are the replicates of
        ms, the loci of Migrate, the contigs of a VCF, the CHARSETs of NEXUS, or the columns of
        repeat numbers.

    Returns
    -------
    A dict from each name to its `Sample`, in the order of the file.
    """
    defaults = dict(read.__kwdefaults__ or {})
    for name in options.keys() - defaults:
        raise CoalframeError(f"read_all has no option {name!r}{suggest(name, list(defaults))}")
    options = defaults | options

    def split(parsed: Parsed, checked: Options) -> dict[str, Sample]:
        if checked.by == "locus" and parsed.replicates > 1 and checked.replicate is None:
            each: Any = [options | {"replicate": i + 1} for i in range(parsed.replicates)]
            return {str(own["replicate"]): read(source, **own) for own in each}
        return samples_of(parsed, checked)

    return _read(source, split, by=_choice("by", by, SPLITS), **options)


def _read(source: Any, finish: Callable[[Parsed, Options], T], **given: Any) -> T:
    """Check the options, parse the source and ``finish``; an error names the file."""
    chosen = None if given["format"] is None else _format(given["format"])
    options = Options(
        format=None if chosen is None else chosen.name,
        ancestor=None
        if given["ancestor"] is None
        else " ".join(_names("ancestor", given["ancestor"])),
        exclude=_names("exclude", given["exclude"]),
        population=_names("population", given["population"]),
        missing=_choice("missing", given["missing"], MISSING),
        length=_positive("length", given["length"], limits.SITES),
        replicate=_positive("replicate", given["replicate"], limits.LINES),
        diploid=_choice("diploid", given["diploid"], (*DIPLOID, None)),
        conflicts=_choice("conflicts", given["conflicts"], CONFLICTS),
        dates=_dates(given["dates"]),
        date_order=_choice("date_order", given["date_order"], (*ORDERS, None)),
        undated=_choice("undated", given["undated"], UNDATED),
        imprecise=_choice("imprecise", given["imprecise"], IMPRECISE),
        columns=_columns(given["columns"]),
        by=given.get("by"),
    )
    if isinstance(options.dates, Path):
        others = {key: role for key, role in options.columns.items() if role != "date"}
        dated = [key for key in options.columns if key not in others]
        options = attrs.evolve(options, columns=others, date_columns=dated)
    if not isinstance(source, str | os.PathLike):
        return finish(_from_object(source, options), options)
    parsed: Parsed | None
    name = os.fsdecode(source)
    hints: list[str] = []  # what an error should add about how the file was read
    try:
        parsed = _from_file(Path(name), chosen, options, hints)
        hints += filter(None, [parsed.hint])
        return finish(parsed, options)
    except CoalframeError as error:
        shown = name if len(name) <= 200 else f"{name[:60]}...{name[-60:]}"
        hints += [f"Plugin {p} failed to load: {e}." for p, e in registry().failures.items()]
        hint = f". {' '.join(hints)}" if hints else ""
        raise CoalframeError(f"{printable(shown)}: {error}{hint}") from error.__cause__
    except MemoryError:
        # Until this clause ends, its traceback holds all that was read.
        parsed = None
    raise CoalframeError(f"{printable(name)}: there is not enough memory to read it")


def _format(value: str | Format) -> Format:
    """A name may be in capitals."""
    if isinstance(value, str) and registry().claims(Format.kind, value.lower()):
        value = value.lower()
    return resolve(Format, value)


def _from_file(path: Path, format: Format | None, options: Options, notes: list[str]) -> Parsed:
    # In a list, so that decoding can let the bytes go.
    data = [text.load(path)]
    if format and format.parse is table.parse and BY_NAME["xlsx"].detect(data[0]):
        format = BY_NAME["xlsx"]  # which holds a table, and passes on its name
    if format is None:
        format, content = detect(data, notes)
        if format.name in ("table", "phylip") and (form := recognised(str(content))):
            raise CoalframeError(
                f"the file is a frequency spectrum, {form}, and holds no haplotypes. Open it with "
                "read_spectrum, or give it to report, or to fit with --mutation snps. If it does "
                f"hold alleles, set the format to {format.name}"
            )
    else:
        content = data.pop() if format.binary else text.decode(data.pop())
    _check_applicable(format, options)
    parsed = base.parse(format, content, attrs.evolve(options, folder=path.parent))
    parsed.notes = [*notes, *parsed.notes]
    if "columns" not in format.takes:
        titles.apply(parsed, options.columns)
    return parsed


def _from_object(source: Any, options: Options) -> Parsed:
    is_array = isinstance(source, np.ndarray)
    if not (is_array or trees.is_tree_sequence(source)):
        raise CoalframeError(
            f"read takes a path, a NumPy array or a tree sequence, not a {type(source).__name__}"
        )
    format = BY_NAME["npy" if is_array else "trees"]
    if options.format not in (None, format.name):
        raise CoalframeError(f"the format {options.format} does not apply to an object in memory")
    if options.columns:
        raise CoalframeError("the columns option does not apply to an object in memory")
    _check_applicable(format, options)
    return arrays.convert(source) if is_array else trees.convert(source)


def _check_applicable(format: Format, options: Options) -> None:
    given = {"replicate": options.replicate not in (None, 1), "diploid": options.diploid}
    for option in filter(given.get, given):
        if option not in format.takes:
            formats = registry().ready(Format.kind)
            names = ", ".join(other.name for other in formats if option in other.takes)
            raise CoalframeError(f"the {option} option is for {names}; this is {format.name}")


def _choice(option: str, value: Any, choices: tuple[str | None, ...]) -> Any:
    if (value is None or isinstance(value, str)) and (value and value.lower()) in choices:
        return value and value.lower()
    listed = ", ".join(filter(None, choices))
    raise CoalframeError(f"{option} must be one of {listed}; got {value!r}")


def _names(option: str, value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if isinstance(value, bytes) or not all(isinstance(item, str | Integral) for item in items):
        raise CoalframeError(f"{option} takes names; got {value!r}")
    return tuple(map(str, items))


def _columns(value: Any) -> dict[str, str]:
    if hasattr(value, "items"):
        pairs = list(value.items())
    else:
        pairs = [tuple(item.rpartition("=")[::2]) for item in _names("columns", value)]
    if not all(isinstance(name, str | Integral) and name != "" for name, _ in pairs):
        raise CoalframeError(f"columns takes headings and roles, as in 'n=count'; got {value!r}")
    return {str(name).strip(): _choice("a column's role", role, ROLES) for name, role in pairs}


def _dates(value: Any) -> str | Path | dict[str, str] | None:
    if value is None or (isinstance(value, str) and value in ("names", "column")):
        return value
    if isinstance(value, str | os.PathLike):
        return Path(os.fsdecode(value))
    if not hasattr(value, "items"):
        raise CoalframeError(
            "dates takes 'names', 'column', the path of a table or a mapping from name to date, "
            f"not a {type(value).__name__}"
        )
    return {str(name): _date_text(date) for name, date in value.items()}


def _date_text(date: Any) -> str:
    if isinstance(date, tuple | list | np.ndarray):
        return f"[{' to '.join(map(str, date))}]"
    return "" if date is None else str(date)


def _positive(option: str, value: Any, most: int) -> int | None:
    if value is None:
        return None
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not 1 <= value <= most:
        raise CoalframeError(f"{option} must be a whole number from 1 to {most:,}; got {value!r}")
    return int(value)
