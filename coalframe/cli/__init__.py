"""The command line. Results go to standard output; progress and warnings to standard error."""

from __future__ import annotations

import os
import sys
from typing import Any

import click

from coalframe.cli.inference import compare, fit, show, surface
from coalframe.cli.likelihood import likelihood
from coalframe.cli.plugins import plugins
from coalframe.cli.posterior import posterior
from coalframe.cli.reading import describe
from coalframe.cli.report import report
from coalframe.cli.simulate import simulate
from coalframe.cli.spectra import spectrum
from coalframe.core.errors import CoalframeError
from coalframe.core.version import __version__


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except CoalframeError as error:
            raise _BadInput(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:  # files name themselves, so this is mostly standard output
            raise _BadInput(f"cannot go on: {error}") from None
        except MemoryError:
            raise _BadInput("out of memory; try fewer --workers or a smaller problem") from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            raise click.exceptions.Exit(130) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="coalframe")
def commands() -> None:
    """Likelihood inference under Kingman, Lambda- and Xi-coalescents.

    Components are named by spec strings, such as beta:alpha=1.5; `coalframe plugins` lists them.
    """


_ANALYSES = likelihood, surface, fit, compare, posterior, report
for _command in (*_ANALYSES, simulate, spectrum, show, describe, plugins):
    commands.add_command(_command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a terminal without Greek letters still gets numbers
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        commands(prog_name="coalframe")
    except SystemExit as ending:
        if ending.code == 130:  # a thread may be deep in the compiler, which cannot be stopped
            sys.stdout.flush()
            os._exit(130)
        try:
            sys.stdout.flush()
        except BrokenPipeError:
            pass
        except OSError as error:  # Python would try again as it ends, and show a traceback
            click.echo(f"Error: cannot write to standard output: {error.strerror}", err=True)
            os._exit(2)
        raise
