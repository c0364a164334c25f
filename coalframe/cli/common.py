"""Options and output that several commands have in common."""

from __future__ import annotations

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import click

from coalframe.core.run import Progress
from coalframe.inference.partial import FREE

Command = Callable[..., Any]


def options(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several options as one."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _errors(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return text if text in (None, FREE) else float(str(text))
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number nor {FREE}") from None


file_argument = click.argument("file", type=click.Path(readable=False))
coalescent_option = click.option(
    "--coalescent", required=True, metavar="SPEC", help="Such as kingman or beta:alpha=1.5."
)
mutation_option = click.option(
    "--mutation",
    required=True,
    metavar="SPEC",
    help="Such as jc69:theta=0.7. theta is the rate of one lineage: half of most programs' theta.",
)
demography_option = click.option(
    "--demography",
    default="constant",
    show_default=True,
    metavar="SPEC",
    help="Such as exponential:growth=3, two-epoch:time=0.3,size=0.1 or skyline.",
)
setting_options = options(
    click.option(
        "--timescale",
        type=float,
        metavar="YEARS",
        help="The years in a coalescent unit, for a sample with several dates.",
    ),
    click.option(
        "--clock-rate",
        metavar="RATE",
        help="The known mutations a year: a sequence's, or a site's if written as 1e-8/site.",
    ),
    click.option(
        "--generation-time",
        type=float,
        metavar="YEARS",
        help="With a clock, this gives an effective population size.",
    ),
    click.option(
        "--errors",
        metavar="MEAN",
        callback=_errors,
        help="The wrong bases in a sequence, on average; or free, to estimate them.",
    ),
)
SETTINGS = ("timescale", "clock_rate", "generation_time", "errors")
estimator_option = click.option(
    "--estimator",
    default="flow",
    show_default=True,
    metavar="SPEC",
    help="Such as flow:target_se=0.001, is:csd=k,particles=30000, pac or exact.",
)
seed_option = click.option("--seed", type=int, help="By default a new one, which is printed.")
workers_option = click.option("--workers", type=int, help="Threads; by default one a core.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def settings(given: dict[str, Any]) -> dict[str, Any]:
    """Remove the `setting_options` from a command's keywords, as keywords of `Model`."""
    return {name: given.pop(name) for name in SETTINGS}


def print_json(content: Any) -> None:
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("preparing (the first run compiles)", total=None)

        def report(label: str, done: int, total: int) -> None:
            # One step short at most: a finished task would stop the clock between rounds.
            bar.update(task, description=label, completed=min(done, total - 1), total=total)

        yield report
