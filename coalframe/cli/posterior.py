"""The command ``posterior``."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from coalframe.cli import common
from coalframe.cli import inference as shared
from coalframe.cli.running import Outputs, every_output, running
from coalframe.cli.samples import several_files
from coalframe.inference.posterior import sampling
from coalframe.inference.posterior.ancestry.exports import check_trees
from coalframe.inference.posterior.ancestry.summary import check_summary
from coalframe.inference.posterior.chains import CHAINS
from coalframe.inference.posterior.result import Posterior

export_options = common.options(
    click.option(
        "--trees", metavar="FILE", help="Write the genealogies as .nex, or one of them as .trees."
    ),
    click.option("--summary-tree", metavar="FILE", help="Write their consensus, as .nex or .nwk."),
    click.option("--log", metavar="FILE", help="Write the draws as a log for Tracer."),
    click.option("--size-history", metavar="FILE", help="Write the size through time as CSV."),
)


class Exports(NamedTuple):
    """The files that are asked of a posterior."""

    trees: str | None
    summary_tree: str | None
    log: str | None
    size_history: str | None

    @classmethod
    def take(cls, given: dict[str, Any]) -> Exports:
        """Remove the `export_options` from a command's keywords, and check their suffixes."""
        exports = cls(*(given.pop(name) for name in cls._fields))
        if exports.trees is not None:
            check_trees(exports.trees)
        if exports.summary_tree is not None:
            check_summary(exports.summary_tree)
        return exports

    def of(self, label: str) -> Exports:
        """The files of one of several samples, with its label before their suffixes."""
        word = "".join(letter if letter.isalnum() else "_" for letter in label)
        return Exports(*(p and str(Path(p).with_stem(f"{Path(p).stem}.{word}")) for p in self))

    def write(self, result: Posterior) -> None:
        """One file that cannot be written costs no other."""
        parts = [(self.of(label), part) for label, part in (result.samples or {}).items()]
        with every_output() as write:
            write(result.write_log, self.log)
            for paths, part in parts or [(self, result)]:
                write(part.write_trees, paths.trees)
                write(lambda path, part=part: part.summary_tree().write(path), paths.summary_tree)
                write(lambda path, part=part: part.size_history().to_csv(path), paths.size_history)


@click.command()
@several_files
@shared.model_options
@click.option(
    "--estimator",
    default="chain",
    show_default=True,
    metavar="SPEC",
    help="What draws the genealogies.",
)
@click.option("--effective-size", type=int, help="Draw until this is met; by default 400.")
@click.option("--budget", type=float, help="Core-seconds, at most; by default 600.")
@click.option("--chains", default=CHAINS, show_default=True, help="Independent chains.")
@click.option("--genealogies", type=int, help="How many to keep; by default 400.")
@export_options
@shared.run_options
def posterior(file: Sequence[str], **given: Any) -> None:
    """Draw the parameters that have no value, and the genealogy, from their posterior.

    Each prior is uniform between its bounds, on the scale that a fit searches.
    """
    exports = Exports.take(given)
    outputs = Outputs.take(given, file, others=exports)
    bounds, samples, model, free = shared.problem_of(file, given)
    with running(given) as keywords:
        result = sampling.posterior(samples, model, free, bounds=bounds, **keywords)
    with every_output() as write:
        write(exports.write, result)
        write(outputs.deliver, result)
