"""The command ``posterior``."""

from __future__ import annotations

from typing import Any

import click

from coalframe.cli import common
from coalframe.cli import inference as shared
from coalframe.cli.running import Outputs, running
from coalframe.inference.posterior import sampling
from coalframe.inference.posterior.ancestry.exports import check_trees
from coalframe.inference.posterior.ancestry.summary import check_summary
from coalframe.inference.posterior.chains import CHAINS


@click.command()
@common.file_argument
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
@click.option(
    "--trees", metavar="FILE", help="Write the genealogies as .nex, or one of them as .trees."
)
@click.option("--summary-tree", metavar="FILE", help="Write their consensus, as .nex or .nwk.")
@click.option("--log", metavar="FILE", help="Write the draws as a log for Tracer.")
@shared.run_options
def posterior(
    file: str, trees: str | None, summary_tree: str | None, log: str | None, **given: Any
) -> None:
    """Draw the parameters that have no value, and the genealogy, from their posterior.

    Each prior is uniform between its bounds, on the scale that a fit searches.
    """
    outputs = Outputs.take(given, [file], others=(trees, summary_tree, log))
    if trees is not None:
        check_trees(trees)
    if summary_tree is not None:
        check_summary(summary_tree)
    bounds, (sample,), model, free = shared.problem_of([file], given)
    with running(given) as keywords:
        result = sampling.posterior(sample, model, free, bounds=bounds, **keywords)
    try:
        if trees is not None:
            result.write_trees(trees)
        if summary_tree is not None:
            result.summary_tree().write(summary_tree)
        if log is not None:
            result.write_log(log)
    finally:
        outputs.deliver(result)
