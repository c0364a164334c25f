"""Trees as Newick text and as NEXUS files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from coalframe.inference.posterior.ancestry.forest import Forest
from coalframe.inference.posterior.ancestry.legend import distinct

NEXUS_SUFFIXES = (".nex", ".nexus", ".nxs")
UNRELIABLE = "NOT RELIABLE: the chains had not converged."
_MULTIPLE = (
    "These trees have multiple mergers. A program for binary trees, such as TreeAnnotator, splits "
    "them in the order of their children, which is random here. Its clades within them mean "
    "nothing; the summary tree of coalframe keeps them whole."
)


def quoted(name: str) -> str:
    return "'{}'".format(name.replace("'", "''"))


def annotation(values: Mapping[str, float | tuple[float, float]]) -> str:
    """As FigTree reads them."""
    texts = (
        "{}={{{:.8g},{:.8g}}}".format(name, *v) if isinstance(v, tuple) else f"{name}={v:.8g}"
        for name, v in values.items()
    )
    return f"[&{','.join(texts)}]" if values else ""


def newick(
    parents: Sequence[int],
    times: Sequence[float],
    labels: Sequence[str],
    rng: np.random.Generator | None = None,
) -> str:
    """Every parent comes after its children, which ``rng`` shuffles. No depth is too great."""
    below: list[list[str]] = [[] for _ in parents]
    for node, parent in enumerate(parents):
        if rng and len(below[node]) > 2:
            rng.shuffle(below[node])
        text = (f"({','.join(below[node])})" if below[node] else "") + labels[node]
        below[node].clear()
        if parent >= 0:
            below[parent].append(f"{text}:{times[parent] - times[node]:.12g}")
    return f"{text};"


def nexus(names: Sequence[str], trees: Iterable[tuple[str, str]], remarks: Iterable[str]) -> str:
    """Each tree has a heading, and Newick text in which the ``names`` are numbered from 1."""
    lines = [
        "#NEXUS",
        *(f"[{remark}]" for remark in remarks),
        "begin taxa;",
        f"\tdimensions ntax={len(names)};",
        "\ttaxlabels",
        *(f"\t\t{quoted(name)}" for name in names),
        "\t;",
        "end;",
        "begin trees;",
        "\ttranslate",
        ",\n".join(f"\t\t{i} {quoted(name)}" for i, name in enumerate(names, 1)),
        "\t;",
        *(f"\ttree {heading} = [&R] {text}" for heading, text in trees),
        "end;",
    ]
    return "\n".join(lines) + "\n"


def remarks(unit: str, latest: float | None, reliable: bool) -> list[str]:
    date = "" if latest is None else f", of {latest:.8g}"
    return [f"Times are in {unit} before the latest sample{date}.", *[UNRELIABLE] * (not reliable)]


def forest_as_nexus(forest: Forest, count: int | None, reliable: bool) -> str:
    """TreeAnnotator stops at a comma in a name, quoted or not, so each becomes an underscore."""
    names = distinct([name.replace(",", "_") for name in forest.legend.names])
    trees, multiple = [], False
    labels = [*map(str, range(1, len(names) + 1)), *[""] * len(names)]
    for draw in forest.spread(count):
        parents, rng = draw.genealogy.parents.tolist(), np.random.default_rng(draw.number)
        text = newick(parents, forest.times(draw).tolist(), labels, rng)
        multiple |= len(parents) < 2 * len(names) - 1
        trees.append((f"STATE_{draw.number} {annotation(draw.values)}", text))
    said = remarks(forest.unit, forest.legend.latest, reliable)
    return nexus(names, trees, said + [_MULTIPLE] * multiple)
