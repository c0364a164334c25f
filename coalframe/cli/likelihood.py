"""The command ``likelihood``."""

from __future__ import annotations

from typing import Any

import click

from coalframe.cli import common
from coalframe.cli.reading import reading_options
from coalframe.cli.running import Outputs, output_options
from coalframe.cli.samples import read_samples
from coalframe.cli.spectra import spectrum_options
from coalframe.inference.likelihood import likelihood as compute
from coalframe.model.model import Model


@click.command()
@common.file_argument
@common.coalescent_option
@common.mutation_option
@common.demography_option
@common.setting_options
@common.estimator_option
@common.seed_option
@common.workers_option
@output_options
@spectrum_options
@reading_options
def likelihood(file: str, coalescent: str, mutation: str, **given: Any) -> None:
    """Compute the log-likelihood of the sample in FILE."""
    outputs = Outputs.take(given, [file])
    model = Model(coalescent, mutation, given.pop("demography"), **common.settings(given))
    (sample,) = read_samples([file], given, mutation).values()
    with common.progress_bar() as progress:
        estimate = compute(sample, model, progress=progress, **given)
    outputs.deliver(estimate)
