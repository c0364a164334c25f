"""A phylogeny, as the infinite-sites sample that has its mutations on its branches.

A branch with no mutation leaves no mark on that sample, so the chain is free to resolve it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote, several
from coalframe.data.parsing.records import Options, Parsed, Record
from coalframe.data.parsing.text import comment_end
from coalframe.data.sample import bounds

_SPACE = re.compile(r"\s*+")
_WORD = re.compile(r"'(?:[^']++|'')*+'|[^\s(),:;\[\]]++(?:[ \t]++[^\s(),:;\[\]]++)*+|.", re.DOTALL)
_DATED = re.compile(r"\[&[^\[\]]{0,2000}?\bheight(?:_median)?=")
TIME_TREE = (
    "this is a time tree. The program that dated it made every merger binary, and its lengths are "
    "no counts of mutations. Give the tree in substitutions from which it was made, with its dates"
)
# Short branches of whole mutations lie near whole numbers; for arbitrary lengths this is 0.25.
_MOST_ROUNDING, _SHORT, _ENOUGH = 0.18, 10, 20
_MOST_HITS = 3  # mutations a site, past which lengths that are scaled by the sites cannot be meant


class Tree(NamedTuple):
    """Each node comes after its parent, and the root is the first. Only leaves have ``names``."""

    parents: list[int]
    lengths: list[float]
    names: dict[int, str]


def parse(text: str, options: Options) -> Parsed:
    tree, end = first_tree(text)
    return as_sample(tree, options, text, bool(text[end:].strip()))


def _words(text: str) -> Iterator[re.Match[str]]:
    position = 0
    while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        if text[position] == "[":
            position = comment_end(text, position)
        elif word := _WORD.match(text, position):
            position = word.end()
            yield word


def first_tree(text: str, translation: Mapping[str, str] = {}, line: int = 1) -> tuple[Tree, int]:
    """The tree and where it ends. There is no recursion, so it may be of any depth."""
    tree, node, words = Tree([-1], [0.0], {}), 0, _words(text)
    before = "("  # the last sign, or "name", or "length"

    def fault(cause: str) -> Exception:
        return at(line + text.count("\n", 0, match.start()), cause)

    for match in words:
        word, parent = match[0], tree.parents[node]
        if word in ",);" and before in ("(", ","):
            raise fault("a tip has no name")
        if word in ",)" and node and math.isnan(tree.lengths[node]):
            raise fault("a branch has no length; the lengths must be in substitutions")
        if (word == "(" and before in ("(", ",")) or (word == "," and node):
            tree.parents.append(node if word == "(" else parent)
            tree.lengths.append(math.nan)
            node = len(tree.parents) - 1
            limits.check(node, limits.RECORDS, "nodes")
        elif word == ")" and node:
            node = parent
        elif word == ";" and not node:
            return tree, match.end()
        elif word == ":" and before in (")", "name"):
            tree.lengths[node] = _length(next(words, match)[0], fault) * bool(node)
        elif word not in "(),:;']" and before in ("(", ",", ")"):
            name = word[1:-1].replace("''", "'") if word[0] == "'" else word
            tree.names.update({} if before == ")" else {node: translation.get(name, name)})
        else:
            raise fault(f"the tree cannot have {quote(word)} here")
        before = "length" if word == ":" else word if word in "()," else "name"
    raise CoalframeError("the tree has no closing ';'; the file may be truncated")


def _length(word: str, fault: Callable[[str], Exception]) -> float:
    try:
        length = float(word)
    except ValueError:
        length = math.nan
    if not 0 <= length < math.inf:
        raise fault(f"a branch's length must be a number, and not negative; got {quote(word)}")
    return length


def as_sample(tree: Tree, options: Options, text: str, more: bool) -> Parsed:
    """``text`` is the whole file, and has ``more`` trees or not."""
    if _DATED.search(text):
        raise CoalframeError(TIME_TREE)
    lengths = np.array(tree.lengths) * (options.length or 1)
    counts = _rounded(tree, lengths, options.length)
    total, ends = int(counts.sum()), counts.cumsum().tolist()
    limits.check(total * len(tree.names), limits.ALLELES, "alleles (tips × mutations)")
    # Bases, as 0 and 1 would mean a known ancestor, and the root of such a tree is often arbitrary.
    row, path, depths = bytearray(b"A" * total), [0], [0.0] * len(ends)
    records, distinct = [], dict[str, str]()
    for node, parent in enumerate(tree.parents[1:], 1):
        while path[-1] != parent:
            left = path.pop()
            row[ends[left - 1] : ends[left]] = b"A" * int(counts[left])
        row[ends[node - 1] : ends[node]] = b"G" * int(counts[node])
        path.append(node)
        depths[node] = depths[parent] + float(lengths[node])
        if (name := tree.names.get(node)) is not None:
            haplotype = distinct.setdefault(sequence := row.decode(), sequence)
            records.append(Record(haplotype, name, alias=name.replace("_", " ")))
    words = (
        f"The tree was read as {several(total, 'mutation')} under infinite sites, each a change "
        f"from A to G. Before rounding, its length was {lengths.sum():,.1f}."
    )
    notes = [Notice("from-tree", words), *["The first of the file's trees was read."] * more]
    parsed = Parsed(records, list(notes), references=[Record("A" * total, "root")], from_tree=True)
    if not np.allclose(lengths, counts, atol=1e-3, rtol=0):  # else they are plainly mutations
        parsed.depths = {name: depths[node] for node, name in tree.names.items()}
    return parsed


def refuse_time_tree(depths: Mapping[str, float], records: list[Record]) -> None:
    """Refuse a tree whose tips' distances from the root follow their dates, or are all equal."""
    heights = np.array([depths[record.name] for record in records])
    years = np.array([sum(bounds(record.year or 0.0)) / 2 for record in records])
    slope = np.polyfit(years - years.mean(), heights, 1)[0] if np.ptp(years) else 0.0
    if len(records) > 2 + bool(slope) and np.ptp(heights - slope * years) < 0.002 * heights.max():
        raise CoalframeError(TIME_TREE)


def _rounded(tree: Tree, lengths: Floats, sites: int | None) -> Ints:
    if sites and lengths.sum() > _MOST_HITS * sites:
        raise CoalframeError(
            f"with its lengths taken as a site's, the tree has {lengths.sum() / sites:,.0f} "
            "mutations a site. If they are in substitutions already, leave the length option out"
        )
    limits.check(int(min(lengths.sum(), 1e18)), limits.SITES, "mutations")
    counts = np.rint(lengths).astype(np.int64)
    top = [node for node, parent in enumerate(tree.parents) if parent == 0]
    if len(top) == 2:  # they are one branch, with the root somewhere on it
        counts[top[1]] = max(round(lengths[top].sum()) - counts[top[0]], 0)
    if counts.sum() < lengths.sum() / 2:
        raise CoalframeError(
            f"most of the tree's length, {lengths.sum():.3g}, is in branches of under half a "
            "mutation. If its lengths are substitutions a site, the length option must give the "
            "number of sites in its alignment"
        )
    short = np.abs(lengths - counts)[(lengths > 0) & (lengths < _SHORT)]
    if not sites and len(short) >= _ENOUGH and short.mean() > _MOST_ROUNDING:
        raise CoalframeError(
            f"its lengths are not near whole numbers, so it seems that {TIME_TREE}"
        )
    return counts
