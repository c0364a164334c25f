"""`report`: from a file to a finding, on one page."""

from __future__ import annotations

import html
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import attrs

from coalframe.coalescents.base import Coalescent
from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, as_path, check_writable, write_whole
from coalframe.core.run import Progress
from coalframe.data.parsing.messages import printable
from coalframe.data.sample import Sample
from coalframe.inference.compare.result import Comparison
from coalframe.inference.partial import partial_model
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.running.runner import Runner
from coalframe.mutation.base import MutationModel
from coalframe.report.analysis import BUDGET, TARGET_SE, Plan, analyse, chain
from coalframe.report.choice import Choice, choose_mutation
from coalframe.report.page.command import repeating
from coalframe.report.reading import given_options, prepare
from coalframe.report.standing import COALESCENTS

_KEPT = (
    "The finished work is kept beside the page, and the same command goes on from there. To start "
    "afresh, give another --seed."
)


@attrs.frozen
class Report:
    """The page as ``html``, and what it rests on.

    ``finding`` is its opening in plain text, and ``warnings`` are the cautions that temper that.
    ``verdict`` is the gist, as in `Comparison`. If a chain did not converge, it is "unknown" and
    ``reliable`` is false. ``sample`` is the data as they were analysed, and ``notes`` say what was
    dropped or assumed in reading them. ``posterior`` is under the model that the finding names,
    and is None if the fits did not converge.
    """

    verdict: str
    finding: str
    reliable: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    sample: Sample = attrs.field(repr=False)
    comparison: Comparison = attrs.field(repr=False)
    posterior: Posterior | None = attrs.field(repr=False)
    html: str = attrs.field(repr=False)

    def __str__(self) -> str:
        notes = (f"Note: {words}" for words in self.notes)
        return "\n".join([self.finding, *(f"Warning: {words}" for words in self.warnings), *notes])

    def _repr_html_(self) -> str:
        size = "width: 100%; height: 50em; border: 0"
        return f'<iframe sandbox style="{size}" srcdoc="{html.escape(self.html)}"></iframe>'


def report(
    source: Any,
    output: PathLike | None = None,
    *,
    mutation: MutationModel | type[MutationModel] | str | None = None,
    coalescents: Sequence[Coalescent | type[Coalescent] | str] = (),
    timescale: float | None = None,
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

    ``source`` is a `Sample`, or whatever `read` takes, with its keywords. Unless ``as_read``, a
    record that is named like an ancestor or a reference leaves the sample, and a few conflicting
    sites leave an alignment of SNPs. The ``mutation`` model is picked from the data if not given.
    Kingman, Beta and any other ``coalescents`` are fitted with and without growth, as by
    `compare`. Log-likelihood ratios are taken to a standard error of ``target_se``, and each run of
    chains stops at ``budget`` core-seconds.

    Until the page is written to ``output``, checkpoints lie beside it, so the same call resumes
    after an interruption. The other keywords are those of `compare`.
    """
    reading = given_options(reading)
    target = None if output is None else as_path(output)
    if target is not None:
        _check_output(target, [source, reading.get("dates")])
    # A typo is reported before a large file is read.
    others = _others(coalescents, mutation or "flip", timescale)
    estimator = chain(target_se, budget)
    check_integer(bootstrap, "bootstrap", 0)
    Runner(seed, workers, executor, progress)
    tell = progress or (lambda *_: None)

    tell("reading the data", 0, 1)
    data = prepare(source, reading, as_read, may_drop=mutation is None)
    if mutation is None:
        choice = choose_mutation(data.sample, data.description)
    else:
        choice = Choice("", "The mutation model was named by the user.")
    models = mutation or choice.spec, [*COALESCENTS, *others]
    plan = Plan(data, choice, *models, timescale, bootstrap, estimator, seed)
    checkpoints = plan.checkpoints(target)
    if checkpoints.exist():
        tell("resuming an earlier run", 0, 1)
    running = {"workers": workers, "executor": executor, "progress": tell}
    try:
        analysis = analyse(plan, checkpoints, running)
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
        "timescale": timescale,
        "bootstrap": bootstrap,
        "target_se": target_se != TARGET_SE and target_se,
        "budget": budget != BUDGET and budget,
    }
    options = reading | {name: v for name, v in chosen.items() if v} | {"seed": analysis.seed}
    page = render(analysis, _title(source), repeating(source, output, options))
    if target is not None:
        write_whole(target, page.encode())
    checkpoints.remove()
    found = analysis.finding
    return Report(
        verdict=found.verdict,
        finding=str(found),
        reliable=analysis.converged,
        warnings=found.cautions,
        notes=analysis.notes,
        sample=data.sample,
        comparison=analysis.standing.comparison,
        posterior=analysis.posterior,
        html=page,
    )


def _check_output(target: PathLike, inputs: Sequence[Any]) -> None:
    check_writable(target)
    for path in inputs:
        is_file = isinstance(path, str | os.PathLike) and os.path.isfile(path)
        if is_file and os.path.exists(target) and os.path.samefile(path, target):
            raise CoalframeError(f"cannot write {target}: it is an input")


def _others(coalescents: Any, mutation: Any, timescale: float | None) -> list[Any]:
    """Those that are not fitted anyway, however they are written."""
    given = coalescents if isinstance(coalescents, list | tuple) else [coalescents]
    every = [*COALESCENTS, *given]
    built = [partial_model(own, mutation, timescale=timescale) for own in every]
    return [own for i, own in enumerate(every) if built.index(built[i]) == i >= len(COALESCENTS)]


def _title(source: Any) -> str:
    is_path = isinstance(source, str | os.PathLike)
    return printable(os.path.basename(os.fsdecode(source))) if is_path else "a sample"
