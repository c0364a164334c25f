"""The command ``report``."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import click
from click.core import ParameterSource

from coalframe.cli import common
from coalframe.cli.inference import bounds_option, parse_bounds
from coalframe.cli.posterior import Exports, export_options
from coalframe.cli.reading import reading_options
from coalframe.cli.running import check_targets, every_output, running
from coalframe.cli.samples import sample_options
from coalframe.cli.spectra import spectrum_options, take_spectrum_options
from coalframe.core.run import Progress
from coalframe.inference.partial import FREE
from coalframe.plots import check_plot
from coalframe.report import reporting
from coalframe.report.plan import BUDGET, TARGET_SE
from coalframe.report.reading import EXAMPLE
from coalframe.report.several.result import JointReport
from coalframe.report.spectra.reporting import SpectrumReport


@click.command()
@click.argument("file", nargs=-1, metavar="[FILE]...", type=click.Path(readable=False))
@click.option("--example", is_flag=True, help="Use a small simulated alignment in place of FILE.")
@click.option(
    "-o", "--output", default="report.html", show_default=True, metavar="FILE", help="The page."
)
@click.option(
    "--mutation", metavar="SPEC", help="Such as hky-gamma. By default it is picked from the data."
)
@click.option(
    "--coalescent",
    "coalescents",
    multiple=True,
    metavar="SPEC",
    help="Fit this one too, besides kingman and beta. Repeatable.",
)
@click.option(
    "--demography",
    default="skyline",
    show_default=True,
    metavar="SPEC",
    help="A skyline of your own, or another size history to try besides it.",
)
@common.setting_options
@bounds_option
@click.option(
    "--bootstrap",
    default=0,
    metavar="COUNT",
    help="Data sets to simulate under Kingman for p-values, such as 199. By default none.",
)
@click.option(
    "--target-se",
    default=TARGET_SE,
    show_default=True,
    help="The Monte Carlo error of a log-likelihood ratio.",
)
@click.option(
    "--budget",
    default=BUDGET,
    show_default=True,
    help="Core-seconds for each run of chains, at most.",
)
@common.seed_option
@common.workers_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option(
    "--as-read",
    is_flag=True,
    help="Keep records that are named like an ancestor or a reference, and conflicting SNPs.",
)
@common.json_option
@click.option("--csv", metavar="FILE", help="Write a table with a row for each sample.")
@click.option("--plot", metavar="FILE", help="Draw the size through time, or each sample's α.")
@sample_options
@spectrum_options
@export_options
@reading_options
def report(
    file: Sequence[str], example: bool, output: str, reading: dict[str, Any], **given: Any
) -> None:
    """Ask whether FILE shows multiple mergers or growth, and write the answer as one page.

    Several files share the page, which asks whether they share an α. Errors are estimated unless
    they are given. After an interruption, the same command resumes.
    """
    if example == bool(file):
        raise click.UsageError("Give either FILE or --example.")
    source = click.get_current_context().get_parameter_source
    named = {k: v for k, v in reading.items() if source(f"reading_{k}") != ParameterSource.DEFAULT}
    named |= take_spectrum_options(given)
    exports, (as_json, csv, plot) = Exports.take(given), map(given.pop, ("as_json", "csv", "plot"))
    files = [path for path in (csv, plot, *exports) if path is not None]
    check_targets(
        [output, *files],
        [path for path in (*file, reading["dates"], named.get("populations")) if path],
    )
    check_plot(plot)
    given["bounds"] = parse_bounds(given["bounds"])
    given["errors"] = FREE if given["errors"] is None else given["errors"]
    failures: list[Exception] = []
    with running(given) as keywords:
        keywords["progress"] = keywords["progress"] or _steps()
        try:
            data = EXAMPLE if example else file[0] if len(file) == 1 else list(file)
            found = reporting.report(data, output, **keywords, **named)
        except reporting.PageUnwritten as error:
            found, failures = error.report, [error]
    with every_output(*failures) as write:
        write(found.to_csv, csv)
        write(exports.write, found.posterior)
        several = isinstance(found, JointReport) and found.reliable
        for label, part in found.samples.items() if several else ():
            write(exports.of(label).write, part.posterior)
        drawn = several or isinstance(found, SpectrumReport) or found.posterior is not None
        write(found.plot, plot if drawn else None)
        if as_json:
            write(common.print_json, found.to_dict())
        else:
            write(click.echo, textwrap.fill(found.finding, 100))
        common.warn(found.warnings)
        for note in found.notes:
            click.echo(f"Note: {note}", err=True)
        if not failures:
            click.echo(f"The page is {click.format_filename(output)}", err=True)
        unwritten = [path for path in files if path is not csv and not (drawn and path is plot)]
        if found.posterior is None and unwritten and not several:
            lack = "A spectrum has no posterior" if drawn else "There is no finding"
            common.warn([f"{lack}, so nothing was written to {', '.join(unwritten)}."])


def _steps() -> Progress:
    """A line for each step, where standard error is a log and cannot hold a bar."""
    seen = set()

    def show(label: str, done: int, total: int) -> None:
        step = label.partition(";")[0].partition(": ")[0]
        step += f", {done:,} of {total:,}" * (step == "bootstrap")
        if total and step not in seen:
            seen.add(step)
            click.echo(f"Working: {step}", err=True)

    return show
