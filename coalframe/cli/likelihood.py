"""The command ``likelihood``."""

from __future__ import annotations

from typing import Any

import click

from coalframe.cli import common
from coalframe.cli.reading import reading_options
from coalframe.inference.likelihood import likelihood as compute
from coalframe.io import read
from coalframe.model import Model


@click.command()
@common.file_argument
@common.coalescent_option
@common.mutation_option
@common.estimator_option
@common.seed_option
@common.workers_option
@common.json_option
@reading_options
def likelihood(
    file: str,
    coalescent: str,
    mutation: str,
    estimator: str,
    as_json: bool,
    reading: dict[str, Any],
    **running: Any,
) -> None:
    """Compute the log-likelihood of the sample in FILE."""
    model = Model(coalescent, mutation)
    sample = read(file, **reading)
    with common.progress_bar() as progress:
        estimate = compute(sample, model, estimator, progress=progress, **running)
    if as_json:
        common.print_json(estimate.to_dict())
    else:
        click.echo(estimate.report().body())
    common.warn(estimate.warnings)
