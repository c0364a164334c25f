"""`report`: from a file to a finding, on one page."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from coalframe.coalescents.base import Coalescent
from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, as_path, check_writable, write_whole
from coalframe.core.run import Progress
from coalframe.data.parsing.messages import printable
from coalframe.demography.base import Demography
from coalframe.inference.chain.estimator import MarkovChain
from coalframe.inference.partial import FREE, partial_model
from coalframe.inference.running.runner import Runner
from coalframe.mutation.base import MutationModel
from coalframe.report.analysis import Analysis
from coalframe.report.choice import Choice, choose_mutation
from coalframe.report.page.command import repeating
from coalframe.report.plan import BUDGET, TARGET_SE, Plan
from coalframe.report.reading import given_options, prepare
from coalframe.report.result import Report
from coalframe.report.spectra.reporting import spectrum_report, wants_spectrum
from coalframe.report.standing import COALESCENTS

_KEPT = (
    "The finished work is kept beside the page, and the same command goes on from there. To start "
    "afresh, give another --seed."
)


class PageUnwritten(CoalframeError):
    """The analysis is done, and only its page could not be written."""

    report: Report


def report(
    source: Any,
    output: PathLike | None = None,
    *,
    mutation: MutationModel | type[MutationModel] | str | None = None,
    coalescents: Sequence[Coalescent | type[Coalescent] | str] = (),
    demography: Demography | str = "skyline",
    errors: float | str | None = FREE,
    timescale: float | None = None,
    clock_rate: float | str | None = None,
    generation_time: float | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    bootstrap: int = 0,
    target_se: float = TARGET_SE,
    budget: float = BUDGET,
    as_read: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Report:
    """Ask whether the data show multiple mergers or growth, and write the answer as one page.

    Multiple mergers are claimed only if they are needed under a free size history and errors.

    Parameters
    ----------
    source, reading
        A `Sample`, or whatever `read` takes, with its keywords. A `Spectrum`, a file of one or a
        diploid VCF gets the report on a spectrum, with the keywords of `read_spectrum`.
    output
        The page. Until it is written, checkpoints lie beside it, so the same call resumes after an
        interruption.
    mutation
        The mutation model. By default it is picked from the data.
    demography
        A skyline of your own, or another demography, which is then tried besides the skyline. The
        genealogy and the sizes are drawn under it.
    errors
        The wrong bases in a sequence. By default they are estimated; give 0 to trust every call.
    timescale, clock_rate, generation_time
        As in `Model`. A clock gives years, and a generation time an effective population size.
    coalescents, bootstrap
        With either, the page also has the maximum-likelihood fits of Kingman, Beta and these
        coalescents, with and without exponential growth, as by `compare`.
    target_se, budget
        The Monte Carlo error that is aimed at for a log-likelihood ratio, and the core-seconds at
        which each run of chains stops regardless.
    as_read
        Otherwise a record that is named like an ancestor or a reference leaves the sample, and a
        few conflicting sites leave an alignment of SNPs.
    bounds, seed, workers, executor, progress
        As in `fit`.

    Returns
    -------
    A `Report`, with the finding, the evidence and the posterior.
    """
    target = None if output is None else as_path(output)
    if target is not None:
        _check_output(target, [source, reading.get("dates"), reading.get("populations")])
    settings: Any = {
        "timescale": timescale,
        "clock_rate": clock_rate,
        "generation_time": generation_time,
    }
    # A typo is reported before a large file is read.
    partial_model("kingman", "flip", demography, errors=errors, **settings)
    others = _others(coalescents, mutation or "flip")
    MarkovChain(target_se=target_se, budget=budget)
    check_integer(bootstrap, "bootstrap", 0)
    Runner(seed, workers, executor, progress)
    tell = progress or (lambda *_: None)

    tell("reading the data", 0, 1)
    if wants_spectrum(source, mutation, reading):
        settings |= {"bounds": bounds, "bootstrap": bootstrap, "seed": seed, "workers": workers}
        settings |= {"executor": executor, "progress": tell}
        asked = mutation, others, demography, errors
        result = spectrum_report(source, output, _title(source), reading, *asked, settings)
        return _written(result, target)
    reading = given_options(reading)
    data = prepare(source, reading, as_read, may_drop=mutation is None)
    if mutation is None:
        choice = choose_mutation(data.sample, data.description)
    else:
        choice = Choice("", "The mutation model was named by the user.")
    models = mutation or choice.spec, [*COALESCENTS, *others], demography, errors
    plan = Plan(data, choice, *models, settings, bounds, bootstrap, target_se, budget, seed)
    checkpoints = plan.checkpoints(target)
    if checkpoints.exist():
        tell("resuming an earlier run", 0, 1)
    running = {"workers": workers, "executor": executor, "progress": tell}
    analysis = Analysis(plan, checkpoints, running)
    try:
        found = analysis.finding
    except CoalframeError as error:
        if not checkpoints.exist():
            raise
        raise CoalframeError(f"{str(error).rstrip('.')}. {_KEPT}") from error

    tell("drawing the page", 0, 1)
    from coalframe.report.page.rendering import render

    chosen = {
        "as_read": bool(as_read),
        "mutation": mutation,
        "coalescents": others,
        "demography": demography != "skyline" and demography,
        **settings,
        "bounds": bounds,
        "bootstrap": bootstrap,
        "target_se": target_se != TARGET_SE and target_se,
        "budget": budget != BUDGET and budget,
    }
    options = reading | {name: v for name, v in chosen.items() if v}
    options |= ({} if errors == FREE else {"errors": errors or 0}) | {"seed": analysis.plan.seed}
    page = render(analysis, _title(source), repeating(source, output, options))
    later = functools.partial(analysis.plan.comparison, workers=workers)
    result = Report(
        verdict=found.verdict,
        finding=str(found),
        reliable=analysis.checks is not None,
        warnings=found.cautions,
        notes=analysis.notes,
        sample=data.sample,
        comparison=analysis.standing.comparison if analysis.standing else later,
        posterior=analysis.posterior,
        html=page,
        evidence=analysis.records(),
        size_histories=analysis.histories,
    )
    _written(result, target, checkpoints.exist())
    checkpoints.remove()
    return result


def _written(result: Report, target: PathLike | None, resumable: bool = False) -> Report:
    try:
        if target is not None:
            write_whole(target, result.html.encode())
    except CoalframeError as error:
        unwritten = PageUnwritten(f"{error}. {_KEPT}" if resumable else str(error))
        unwritten.report = result
        raise unwritten from None
    return result


def _check_output(target: PathLike, inputs: Sequence[Any]) -> None:
    check_writable(target)
    for path in inputs:
        is_file = isinstance(path, str | os.PathLike) and os.path.isfile(path)
        if is_file and os.path.exists(target) and os.path.samefile(path, target):
            raise CoalframeError(f"cannot write {target}: it is an input")


def _others(coalescents: Any, mutation: Any) -> list[Any]:
    """Those that are not fitted anyway, however they are written."""
    given = coalescents if isinstance(coalescents, list | tuple) else [coalescents]
    every = [*COALESCENTS, *given]
    built = [partial_model(own, mutation) for own in every]
    return [own for i, own in enumerate(every) if built.index(built[i]) == i >= len(COALESCENTS)]


def _title(source: Any) -> str:
    is_path = isinstance(source, str | os.PathLike)
    return printable(os.path.basename(os.fsdecode(source))) if is_path else "a sample"
