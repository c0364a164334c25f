"""`report`: from a file to a finding, on one page."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from coalframe.coalescents.base import Coalescent
from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, as_path, check_writable, write_whole
from coalframe.core.run import Progress
from coalframe.data.parsing.messages import listing, printable
from coalframe.data.sample import Sample
from coalframe.data.splitting import file_labels, part_label
from coalframe.demography.base import Demography
from coalframe.inference.chain.estimator import MarkovChain
from coalframe.inference.partial import FREE, partial_model
from coalframe.inference.running.runner import Runner
from coalframe.mutation.base import MutationModel
from coalframe.report.page.command import repeating
from coalframe.report.plan import BUDGET, TARGET_SE
from coalframe.report.reading import Data, given_options, parts, prepare
from coalframe.report.result import Report
from coalframe.report.several.finding import finding_of, joint_finding
from coalframe.report.several.result import case_report, joint_report
from coalframe.report.several.study import Case, Examiner, Study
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
    by: str | None = None,
    independent: bool = False,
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
        diploid VCF gets the report on a spectrum, with the keywords of `read_spectrum`. A list or
        a mapping of files or samples gets one page, which asks whether they share an α.
    by, independent
        "population" or "locus" splits each file, as in `read_all`. Several samples are taken for
        loci of one population unless they are ``independent``, as in `fit`.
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
        _check_output(
            target, [*_sources(source).values(), reading.get("dates"), reading.get("populations")]
        )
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
    if not by and wants_spectrum(source, mutation, reading):
        reading |= {"independent": True} if independent else {}
        settings |= {"bounds": bounds, "bootstrap": bootstrap, "seed": seed, "workers": workers}
        settings |= {"executor": executor, "progress": tell}
        asked = mutation, others, demography, errors
        result = spectrum_report(source, output, _title(source), reading, *asked, settings)
        return _written(result, target)
    reading = given_options(reading)
    chosen = {
        "by": by,
        "independent": bool(independent),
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
    options |= {} if errors == FREE else {"errors": errors or 0}
    fields: Any = {"mutation": mutation, "coalescents": [*COALESCENTS, *others], "errors": errors}
    fields |= {"demography": demography, "settings": settings, "bounds": bounds, "seed": seed}
    fields |= {"bootstrap": bootstrap, "target_se": target_se, "budget": budget}
    running = {"workers": workers, "executor": executor, "progress": tell}
    examiner, samples = (
        Examiner(fields, target, running),
        _samples(source, by, reading, as_read, mutation is None),
    )
    try:
        work = _examined(examiner, samples, independent)
    except CoalframeError as error:
        if not any(checkpoints.exist() for checkpoints in examiner.checkpoints):
            raise
        raise CoalframeError(f"{str(error).rstrip('.')}. {_KEPT}") from error

    tell("drawing the page", 0, 1)
    command = repeating(source, output, options | {"seed": examiner.seed})
    result = _with_page(work, _title(source), command, workers)
    _written(result, target, any(checkpoints.exist() for checkpoints in examiner.checkpoints))
    for checkpoints in () if examiner.unfinished else examiner.checkpoints:
        checkpoints.remove()
    return result


def _sources(source: Any) -> dict[str, Any]:
    """Each file or sample under its label. A mapping of counts is one sample, as in `read`."""
    kinds = Sample | str | os.PathLike
    if (
        isinstance(source, Mapping)
        and source
        and all(isinstance(s, kinds) for s in source.values())
    ):
        return {str(label): own for label, own in source.items()}
    if isinstance(source, list | tuple):
        return dict(zip(file_labels(source), source, strict=True))
    return {file_labels([source])[0]: source}


def _samples(
    source: Any, by: str | None, reading: Mapping[str, Any], as_read: bool, may_drop: bool
) -> dict[str, Callable[[], Data]]:
    """For each label, a function that gives its data or raises what is wrong with it."""
    sources, samples = _sources(source), dict[str, Any]()
    if not sources:
        raise CoalframeError("report needs a file or a sample; got an empty list")
    for label, own in sources.items():
        try:
            whole = functools.partial(prepare, own, reading, as_read, may_drop)
            split = parts(own, by, reading, as_read) if by else {"": whole}
        except CoalframeError as error:
            split = {"": functools.partial(_fail, error)}
        samples |= {part_label(label, name, len(sources)): data for name, data in split.items()}
    return samples


def _fail(error: CoalframeError) -> Data:
    raise error


def _examined(
    examiner: Examiner, samples: Mapping[str, Callable[[], Data]], independent: bool
) -> Case | Study:
    if len(samples) == 1:
        return examiner.case(next(iter(samples.values()))())
    study = Study(samples, examiner, independent)
    if not study.cases:
        errors = (f"{label}: {error}" for label, error in (study.failures | study.idle).items())
        raise CoalframeError("no sample could be analysed. " + "; ".join(errors))
    return study


def _with_page(work: Case | Study, title: str, command: str, workers: int | None) -> Report:
    from coalframe.report.page.rendering import render
    from coalframe.report.several import page

    if isinstance(work, Study):
        return joint_report(work, workers, page.render(work, joint_finding(work), title, command))
    apart = work.apart and page.section(work.apart, Case(work.analysis).support)
    return case_report(
        work, workers, render(work.analysis, finding_of(work), apart, title, command)
    )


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
    if len(sources := _sources(source)) > 1:
        return printable(listing(sources))
    (source,) = sources.values()
    is_path = isinstance(source, str | os.PathLike)
    return printable(os.path.basename(os.fsdecode(source))) if is_path else "a sample"
