"""One tree that stands for all the genealogies."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, as_path, check_writable, write_whole
from coalframe.inference.posterior.ancestry import newick
from coalframe.inference.posterior.ancestry.forest import Chance
from coalframe.inference.posterior.ancestry.legend import distinct

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NEWICK_SUFFIXES = (".nwk", ".newick", ".tre")


class Clade(NamedTuple):
    """A node of a `SummaryTree`: a group of ``size`` sequences.

    ``support`` is the chance that they, and no others, descend from one ancestor. ``age`` is the
    median age of their common ancestor over all the genealogies, with its ``interval``.

    A node stands for the mergers that join only its sequences, and not only those of one branch.
    ``multiple`` is the chance that one of those mergers joins three or more lineages, and
    ``lineages`` is the median size of the largest.

    ``parent`` is an index into the tree's ``clades``, or -1 for the root. A tip has the ``names``
    of its sequences, and the time at which they were ``sampled``; other nodes have no names.
    """

    parent: int
    size: int
    support: Chance
    multiple: Chance
    lineages: int
    age: float
    interval: tuple[float, float]
    names: tuple[str, ...] = ()
    sampled: float = 0.0


@attrs.frozen
class SummaryTree:
    """The ``clades`` that more than half of the ``genealogies`` have, with the root last.

    Sequences with the same haplotype and date share a tip, as the data cannot order them. A node
    with many branches may hold a multiple merger, or be only unresolved: its ``multiple`` tells
    which. Ages are in the ``unit``, before the ``latest`` date, and intervals hold the share
    ``level``.
    """

    clades: tuple[Clade, ...] = attrs.field(repr=False)
    unit: str
    latest: float | None
    level: float
    genealogies: int
    reliable: bool

    @property
    def labels(self) -> list[str]:
        """Of the tips, which are the first clades. ``a +4`` is the sequence a and four like it."""
        tips = [clade for clade in self.clades if clade.names]
        return distinct([tip.names[0] + f" +{tip.size - 1}" * (tip.size > 1) for tip in tips])

    def _text(self, labels: list[str]) -> str:
        times = [clade.sampled if clade.names else clade.age for clade in self.clades]
        return newick.newick([clade.parent for clade in self.clades], times, labels)

    @property
    def newick(self) -> str:
        """The tree, with the support of each clade as its label."""
        tips = list(map(newick.quoted, self.labels))
        return self._text([*tips, *(f"{own.support:.3f}" for own in self.clades[len(tips) :])])

    @property
    def nexus(self) -> str:
        """The text of a NEXUS file, in which FigTree finds the figures of every clade."""
        labels = [
            (str(i) if clade.names else "")
            + newick.annotation(
                {
                    "sequences": clade.size,
                    "posterior": clade.support,
                    "multiple": clade.multiple,
                    "lineages": clade.lineages,
                    "age": clade.age,
                    "age_interval": clade.interval,
                }
            )
            for i, clade in enumerate(self.clades, 1)
        ]
        remarks = newick.remarks(self.unit, self.latest, self.reliable)
        return newick.nexus(self.labels, [("summary", self._text(labels))], remarks)

    def write(self, path: PathLike) -> None:
        """Write NEXUS (``.nex``) or Newick (``.nwk``), by the suffix."""
        check_summary(path)
        is_nexus = as_path(path).suffix.lower() in newick.NEXUS_SUFFIXES
        write_whole(path, (self.nexus if is_nexus else self.newick + "\n").encode())

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the tree on these Matplotlib axes, or on new ones, and return their figure."""
        return tree_picture(self, ax)


def check_summary(path: PathLike) -> None:
    """Fail now if `SummaryTree.write` would."""
    if as_path(path).suffix.lower() not in (*newick.NEXUS_SUFFIXES, *NEWICK_SUFFIXES):
        raise CoalframeError(
            f"cannot write a tree to {path}: it must end in .nex for NEXUS, or .nwk for Newick"
        )
    check_writable(path)


@functools.singledispatch
def tree_picture(tree: Any, axes: Axes | None) -> Figure:
    """What draws a tree. The layer that knows how registers itself here."""
    raise CoalframeError(f"there is no picture for a {type(tree).__name__}")
