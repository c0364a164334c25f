"""The work behind a page: a posterior under each alternative to multiple mergers, and checks."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

from coalframe.core.notices import Notice, notices
from coalframe.core.results import Record, checksum, plain
from coalframe.core.run import choose_seed
from coalframe.inference.chain.estimator import MarkovChain
from coalframe.inference.posterior.chains import LEAST_SIZE
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.inference.posterior.history import SizeHistory
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.posterior.sampling import posterior
from coalframe.inference.space import search_space
from coalframe.model.model import model_slots
from coalframe.report.evidence import Leaning, Support, effective_size, support
from coalframe.report.finding import Facts, Finding, finding, refused, withheld
from coalframe.report.plan import Alternative, Plan
from coalframe.report.resuming import Checkpoints
from coalframe.report.standing import COALESCENTS, Standing

# A run on which the finding does not rest gets this share of the first one's effort, at most, and
# is used if its chains agree roughly.
_SIDE_EFFORT, _LEAST_EFFORT, _ROUGH_R_HAT = 0.4, 0.4, 1.05
_WORTH_KEEPING = 30.0  # core-seconds
_LETTERS = str.maketrans("0123456789", "ghijklmnop")  # a checkpoint's step has no digit


class _Rough(MarkovChain):
    """It stops once the chains agree roughly, as the verdict does not rest on its runs."""

    _stopping_r_hat: ClassVar[float] = 1.03


def roughly_converged(run: Posterior) -> bool:
    """Whether a run is good enough for a row of the table on which the finding does not rest."""
    return run.reliable or (
        max(run.r_hats.values()) <= _ROUGH_R_HAT
        and min(run.effective_sizes.values()) >= LEAST_SIZE / 2
    )


def evidence_record(title: str, deciding: bool, evidence: Support | None) -> Record:
    record: Record = {"alternative": title, "deciding": deciding}
    if evidence:
        low, high = evidence.interval
        record |= {"alpha": evidence.alpha, "alpha_low": low, "alpha_high": high}
        record |= {name: getattr(evidence, name) for name in ("fall", "error", "at_least")}
    return record


class Analysis:
    """The runs of a ``plan``. ``running`` holds the workers, the executor and the progress.

    ``supports`` has None for an alternative whose chains did not converge. ``histories`` are those
    with and without multiple mergers. There are ``checks`` only if there is a finding, and a
    ``standing`` only if a bootstrap or further coalescents were asked for. A ``brief`` one makes
    only the runs that its verdict needs.
    """

    def __init__(
        self, plan: Plan, checkpoints: Checkpoints, running: Mapping[str, Any], brief: bool = False
    ) -> None:
        self.plan, self._checkpoints, self._running = plan, checkpoints, running
        constant, *others = plan.alternatives()
        self.alternatives = [constant, *(under for under in others if under.deciding or not brief)]
        self.runs: dict[str, Posterior] = {}
        self.supports: dict[str, Support | None] = {}
        self.histories: dict[str, SizeHistory] = {}
        self.weakest: Support | None = None  # of those on which the finding rests
        self.posterior: Posterior | None = None
        self.checks: Predictive | None = None
        self.standing: Standing | None = None
        self.title = ""  # of the model that the finding names
        self._cautions = (*plan.data.cautions, *plan.choice.cautions)

    @functools.cached_property
    def finding(self) -> Finding:
        """Asking for it makes all the runs."""
        found = self._find()
        self.plan = self.plan._replace(seed=choose_seed(self.plan.seed))
        return found

    @property
    def unfinished(self) -> bool:
        """Whether a larger budget may yet give a finding, from work that is worth keeping."""
        return (
            self.checks is None and sum(run.effort for run in self.runs.values()) > _WORTH_KEEPING
        )

    @functools.cached_property
    def notes(self) -> tuple[str, ...]:
        """What was dropped or assumed in reading the data, and in coding them for the model."""
        data, model = self.plan.data, self.plan.model("kingman", self.alternatives[0])[0]
        decisions = (Notice("reading", decision) for decision in data.decisions)
        coding = model.mutation.encode(data.sample).notes
        every = notices([*decisions, *data.description.notes, *coding])
        tested = data.description.structure is not None  # then the report says what it did
        return tuple(n for n in every if not (tested and n.code == "pooled-populations"))

    def records(self) -> tuple[Record, ...]:
        """The evidence under each alternative, as plain values. There is none without a finding."""
        every = self.alternatives if self.checks else ()
        return tuple(evidence_record(a.title, a.deciding, self.supports[a.title]) for a in every)

    def _find(self) -> Finding:
        plan, shown = self.plan, self.alternatives[-1]
        if plan.data.obstacles:
            return refused(plan.data.obstacles, self._cautions)
        size, deciding = effective_size(plan.target_se), []
        for under in [under for under in self.alternatives if under.deciding]:
            merging, evidence = self.decide(under)
            if evidence is None:
                return withheld(f"Beta with {under.title}", plan.budget, self._cautions)
            deciding.append(evidence)
        weakest = self.weakest = min(deciding, key=lambda evidence: evidence.fall)
        spare = min(max(_SIDE_EFFORT * merging.effort, _LEAST_EFFORT), plan.budget)
        for under in [under for under in self.alternatives if not under.deciding]:
            self._weigh(under, LEAST_SIZE, spare, weakest.leaning)
        budget = 3 * spare if weakest.needed else plan.budget
        binary = self._draw("Kingman", shown, size // 2, min(budget, plan.budget))
        if not (binary.reliable or weakest.needed):
            return withheld(f"Kingman with {shown.title}", plan.budget, self._cautions)
        posteriors = {"with": merging, "without": binary}
        self.histories = {key: p.size_history() for key, p in posteriors.items() if p.reliable}

        constant = self.supports[self.alternatives[0].title]
        facts = Facts(plan.data.sample.n, shown.title, weakest, constant, self.histories)
        self.posterior = merging if facts.merging else binary
        self.title = f"{'Beta' if facts.merging else 'Kingman'} with {shown.title}"
        if plan.bootstrap or len(plan.coalescents) > len(COALESCENTS):
            path = self._checkpoints.path("models")
            self.standing = Standing(self.plan.comparison(checkpoint=path, **self._running))
        self._running["progress"]("checking the model", 0, 1)
        self.checks = self.posterior.predictive(seed=self.plan.seed)
        # A wrong clock changes no evidence, but every date of the finding.
        clock = [w for w in merging.warnings if w.code == "no-invariant-sites"]
        return finding(facts, self.checks, [*self._cautions, *clock], self.standing)

    def decide(self, under: Alternative) -> tuple[Posterior, Support | None]:
        """The posterior under Beta, and its support for multiple mergers if it converged."""
        size, budget = effective_size(self.plan.target_se), self.plan.budget
        drawn, first = self._weigh(under, size, budget)
        if first and first.error > self.plan.target_se and (first.needed or first.is_close):
            self.supports[under.title] = self._weigh(under, size, budget, first.leaning)[1] or first
        return drawn, self.supports[under.title]

    def _weigh(
        self, under: Alternative, size: int, budget: float, prior: Leaning | None = None
    ) -> tuple[Posterior, Support | None]:
        model, _ = self.plan.model("beta", under)
        (name,) = (name for name, s in model_slots(model).items() if s.path[0] == "coalescent")
        drawn = self._draw("Beta", under, size, budget, {name: prior} if prior else {})
        low = search_space(model, [name], self.plan.bounds_of([name])).axes[name].low
        draws, effective = drawn.draws[name], drawn.effective_sizes[name]
        sound = drawn.reliable if under.deciding else roughly_converged(drawn)
        self.supports[under.title] = support(draws, effective, low, prior) if sound else None
        return drawn, self.supports[under.title]

    def _draw(
        self, coalescent: str, under: Alternative, size: int, budget: float, priors: Any = None
    ) -> Posterior:
        title = f"{coalescent} with {under.title}"
        title += ", again" * (title in self.runs)
        model, free = self.plan.model(coalescent.lower(), under)

        step = checksum(plain([title, priors]))[:8].translate(_LETTERS)

        def progress(label: str, done: int, total: int) -> None:
            self._running["progress"](f"{title}: {label.partition(': ')[2] or label}", done, total)

        in_verdict = under.deciding or under is self.alternatives[0]
        self.runs[title] = posterior(
            self.plan.data.sample,
            model,
            free,
            MarkovChain() if in_verdict else _Rough(),
            bounds=self.plan.bounds_of(free),
            priors=priors,
            effective_size=size,
            budget=budget,
            genealogies=4 if priors else None,
            seed=self.plan.seed,
            checkpoint=self._checkpoints.path(step),
            **{**self._running, "progress": progress},
        )
        # Without a seed, the first run draws one, or takes that of its checkpoint.
        self.plan = self.plan._replace(seed=self.runs[title].provenance.seed)
        return self.runs[title]
