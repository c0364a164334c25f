"""Tree sequences of tskit, in memory or in .trees files."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.parsing import limits
from coalframe.data.parsing.alleles import NUMBER
from coalframe.data.parsing.messages import USE_SPECTRUM, printable, several
from coalframe.data.parsing.records import UNKNOWN, Haplotype, Options, Parsed, Record

T = TypeVar("T")


def need_tskit() -> Any:
    try:
        import tskit
    except ImportError:
        raise CoalframeError("tree sequences need tskit: pip install 'coalframe[tskit]'") from None
    return tskit


def parse(data: bytes, options: Options) -> Parsed:
    return load(data, convert)


def load(data: bytes, use: Callable[[Any], T]) -> T:
    """What ``use`` makes of the tree sequence in these bytes."""
    tskit = need_tskit()
    # tskit reads from a file descriptor, and the data may have come from gzip or a pipe.
    try:
        with tempfile.TemporaryFile() as copy:
            copy.write(data)
            copy.flush()
            copy.seek(0)
            return use(tskit.load(copy))
    except CoalframeError:
        raise
    # The errors of tskit, its C library and its metadata codecs share no base class.
    except Exception as error:
        cause = printable(str(error)[:200])
        raise CoalframeError(f"the tree sequence cannot be loaded: {cause}") from None


def is_tree_sequence(source: object) -> bool:
    """Checked by name, so that tskit is not imported for other sources."""
    return any(
        kind.__name__ == "TreeSequence" and kind.__module__.startswith("tskit")
        for kind in type(source).__mro__
    )


def convert(trees: Any) -> Parsed:
    """A record for each sample node, named by its number, and a column for each site."""
    n = trees.num_samples
    if not n:
        raise CoalframeError("the tree sequence has no sample nodes")
    limits.check(n, limits.RECORDS, "records")
    limits.check(n * trees.num_sites, limits.BYTES, "alleles")
    states = {site.ancestral_state for site in trees.sites()}
    states |= {mutation.derived_state for mutation in trees.mutations()}
    repeats = all(map(NUMBER.fullmatch, states)) and any(len(state) > 1 for state in states)
    if repeats:
        limits.check(n * trees.num_sites, limits.FIELDS, "repeat numbers")

    # The last row is the ancestor.
    table = np.empty((n + 1, trees.num_sites), dtype=object if repeats else "S1")
    kept = 0
    for variant in trees.variants(copy=False):
        alleles = [allele for allele in variant.alleles if allele is not None]
        if repeats or all(len(allele) == 1 and allele.isascii() for allele in alleles):
            # A missing genotype is -1, and so picks the last symbol.
            symbols = np.array([*alleles, UNKNOWN], dtype=table.dtype)
            table[:n, kept], table[n, kept] = symbols[variant.genotypes], symbols[0]
            kept += 1
    if trees.num_sites and not kept:
        raise CoalframeError("no site of the tree sequence has bases or numbers for its alleles")
    rows: list[Haplotype] = [
        tuple(row) if repeats else row.tobytes().decode() for row in table[:, :kept]
    ]

    populations = {population.id: population_name(population) for population in trees.populations()}
    homes = trees.nodes_population
    records = [
        Record(row, str(node), population=populations.get(homes[node]))
        for row, node in zip(rows, trees.samples(), strict=False)
    ]
    # In 0/1 data, 0 is ancestral without saying so.
    implied = states <= {"0", "1"} and "1" not in rows[n]
    ancestor = None if implied else Record(rows[n], "ancestor")
    omitted = trees.num_sites - kept
    return Parsed(records, _notes(trees, omitted), ancestor, omitted=omitted)


def population_name(population: Any) -> str:
    metadata = population.metadata
    return str(metadata.get("name", population.id) if isinstance(metadata, dict) else population.id)


def _notes(trees: Any, omitted: int) -> list[str]:
    notes = []
    if omitted:
        notes.append(f"Dropped {several(omitted, 'site')} with an allele that is not one base.")
    if trees.num_trees > 1:
        count = f"The tree sequence has {trees.num_trees:,} trees"
        words = f"{count}; the models have no recombination."
        notes.append(Notice("recombination", words, f"{USE_SPECTRUM}."))
    if len(np.unique(trees.nodes_time[trees.samples()])) > 1:
        notes.append("The samples are from different times, which were not read as dates.")
    return notes
