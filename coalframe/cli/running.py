"""The options of the commands that run long: where the work is done, and where it goes."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import click

from coalframe import plots
from coalframe.cli import common
from coalframe.cli.common import options
from coalframe.core.errors import CoalframeError
from coalframe.core.files import check_writable
from coalframe.core.results import Result

_CONNECT_SECONDS = 10


output_options = options(
    common.json_option,
    click.option("--save", metavar="FILE", help="Save the result as versioned JSON."),
    click.option("--csv", metavar="FILE", help="Export the result's table."),
    click.option("--plot", metavar="FILE", help="Draw the result, as .png, .pdf or .svg."),
)
running_options = options(
    common.seed_option,
    common.workers_option,
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
    click.option(
        "--checkpoint", metavar="FILE", help="Keep finished work here, and resume from it."
    ),
)


@attrs.frozen
class Outputs:
    """Where a result goes. It is all checked at once, so that no long work is lost to a typo."""

    inputs: Sequence[str]
    as_json: bool
    save: str | None
    csv: str | None
    plot: str | None

    @classmethod
    def take(
        cls, given: dict[str, Any], inputs: Sequence[str], others: Sequence[str | None] = ()
    ) -> Outputs:
        """Remove the output options from a command's keywords."""
        outputs = cls(inputs, *(given.pop(name) for name in ("as_json", "save", "csv", "plot")))
        targets = outputs.save, outputs.csv, outputs.plot, given.get("checkpoint"), *others
        read = [*inputs, *filter(None, [given.get("reading", {}).get("dates")])]
        check_targets([path for path in targets if path is not None], read)
        if outputs.plot is not None:
            plots.check_plot(outputs.plot)
        return outputs

    def deliver(self, result: Result) -> None:
        """Files come first, so a closed pipe cannot lose them; a full disk still gets the text."""
        shown, names = result.display(), [click.format_filename(Path(p).name) for p in self.inputs]
        title = "".join(names) if len(names) < 2 else f"{names[0]} and {len(names) - 1} more"
        with every_output() as write:
            write(result.save, self.save)
            write(result.to_csv, self.csv)
            if self.as_json:
                write(common.print_json, result.to_dict())
            else:
                write(click.echo, shown.body())
            common.warn(shown.warnings)
            write(functools.partial(plots.plot, result, title=title), self.plot)


@contextlib.contextmanager
def every_output(*earlier: Exception) -> Iterator[Callable[[Callable[..., Any], Any], None]]:
    """Gives ``write(writer, target)``, whose failures are raised only once all has been tried.

    A target of None was not asked for.
    """
    failures = list(earlier)

    def write(writer: Callable[..., Any], target: Any) -> None:
        try:
            if target is not None:
                writer(target)
        except (CoalframeError, OSError) as error:
            failures.append(error)

    yield write
    if causes := [str(error) for error in failures if isinstance(error, CoalframeError)]:
        raise CoalframeError("; ".join(causes))
    if failures:
        raise failures[0]


def check_targets(targets: Sequence[str], inputs: Sequence[str] = ()) -> None:
    taken = {os.path.realpath(path): "is an input" for path in inputs}
    for path in targets:
        check_writable(path)
        if (real := os.path.realpath(path)) in taken:
            raise CoalframeError(f"cannot write {path}: it {taken[real]}")
        taken[real] = "is named for two outputs"


@contextlib.contextmanager
def running(given: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A command's keywords for the library, with a progress bar, and a client for a scheduler."""
    address = given.pop("scheduler")
    with contextlib.ExitStack() as stack:
        executor = None if address is None else stack.enter_context(_client(address))
        yield given | {"executor": executor, "progress": stack.enter_context(common.progress_bar())}


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise CoalframeError("--scheduler needs Dask: pip install 'coalframe[dask]'") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise CoalframeError("--scheduler needs an address, such as tcp://host:8786")
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise CoalframeError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    if not client.nthreads():
        common.warn([f"The scheduler at {address} has no workers yet; waiting for one."])
    return client
