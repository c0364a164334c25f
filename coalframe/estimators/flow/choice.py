"""Decides what steers the flow. `choose` makes the whole decision, and logs it with its reasons.

Each guide has a blind spot, in which it proposes an important event so seldom that no replicate
meets it, and the estimate comes out low with no sign of trouble. A copying CSD misjudges
ancestors that were not sampled, if mutation is rare. The tree guide sees only one of several
equally short trees, if mutation recurs; and no longer tree, which a star-like genealogy may need.
Where both may apply, both get a pilot run. Where neither does well, or both may be blind at once,
whole genealogies are sampled instead.

The file reads in the order of the decision: the plan, the pilot runs, the challenge by whole
genealogies, and the cross-check of a guide that the user chose.
"""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Iterable
from typing import NamedTuple

import attrs
import numpy as np

from coalframe.core.notices import Notice
from coalframe.core.run import Exhausted, Run
from coalframe.estimators.base import Estimate
from coalframe.estimators.flow.runs import FlowSampler
from coalframe.estimators.flow.tree.fitting import cost, fit_guide
from coalframe.estimators.flow.tree.tables import MAX_LINEAGES, TreeTables
from coalframe.estimators.rounds import REPLICATES, Round, Rounds, TooCostly
from coalframe.estimators.smc import sampler as smc
from coalframe.estimators.stepping.engine import Guide
from coalframe.estimators.weights import MAX_SPREAD, NoHistory, distrust
from coalframe.genealogies.chain.target import obstacle
from coalframe.histories.problem import Problem
from coalframe.histories.sites import contested

_log = logging.getLogger("coalframe.flow")

# Where the guides are blind. These were set on the 992 small random problems that
# `verification.errors random` solves exactly; the worst of them are in test_blind_spots.py.
_DENSE = 0.05  # θ a site, from which no mutation is rare
_STARLIKE = 1.7  # the merger rate of three lineages: 3 under Kingman, and 1 under the star
_LONG, _DEEP = 4, 10  # mutations: on a long branch, and on all of those if they matter
_NO_PAIRS = 1e-3  # the rate at which two of ten lineages merge alone
_WARY_FLOOR = 0.1  # of the target: under a star-like measure, no smaller error is believed

# What is quickest. These change the time taken and not the expectation. They were set by timing the
# paper's experiments and the alignments of `verification.range`. Efforts are nominal nanoseconds.
_FEW = 8  # haplotypes, up to which a copying CSD is the quicker
_DIVERSE = 100  # haplotypes and segregating sites, with n / 30 more, past which genealogies are
_MOMENT = 2e8  # less than it takes to try anything else
_CHEAP, _CHEAP_ROUNDS = 2e9, 10  # an effort, or pilot runs, that is not worth a search to save
_GAIN = 1.5  # in efficiency, by which a challenger must lead
_WIDE = 0.4  # a spread of replicates that genealogies seldom beat in their first round
_WILD = 1.5  # a spread at which a variance cannot be estimated
_FAR = 10  # times the cost of a pilot run of genealogies: a flow that needs this is far from done
_MOST_FOR_OPINION = 3e10

# When two estimates disagree, in joint standard errors. These are normal quantiles, not fitted.
_LEAD, _ALARM = 3, 4
CROSS_CHECK_BUDGET = 1.0  # core-seconds: enough to expose `flow:csd=k` on Experiment 2, 1.2 low


class Plan(NamedTuple):
    guides: tuple[str, ...]
    reason: str
    compare: bool = False  # run them all, even if the first does well
    wary: bool = False  # look hard for rare events, and let only a higher value oust a finished run

    def least_error(self, target: float) -> float:
        return self.wary * _WARY_FLOOR * target


class Pilot(NamedTuple):
    """A sampler with its latest round. It is ``confirmed`` if genealogies gave or backed that."""

    sampler: FlowSampler | smc.GenealogySampler
    round: Round
    confirmed: bool = False

    @property
    def spread(self) -> float:
        return self.round.means()[0].spread


def choose(
    chosen: Plan, guides: Iterable[Guide], free: bool, problem: Problem, rounds: Rounds, run: Run
) -> Pilot | None:
    """The sampler to finish with, or None if no guide runs compiled.

    ``guides`` are those of the plan. Unless the choice is ``free``, no other is tried.
    """
    _log.info("trying %s, as %s", " and ".join(chosen.guides), chosen.reason)
    if chosen.guides[0] == "genealogy":
        best = Pilot(*smc.begin(problem, rounds, run), confirmed=True)
    elif (found := _best_guide(chosen, guides, problem, rounds, run)) is None:
        _log.info("chose plain Python, as the proposal has no array form")
        return None
    else:
        best = _challenge(found, problem, rounds, run) if free else found
    _log.info("chose %s, whose replicates spread by %.2g", best.sampler.name, best.spread)
    return best


# The plan, from the sample and the model alone.


def plan(problem: Problem) -> Plan:
    loci = problem.loci
    if loci.random_rates:
        return Plan(("genealogy",), "the sites' rates are random")
    if problem.timed:
        return Plan(("genealogy",), "a flow knows no times")
    if problem.missing or problem.model.errors:
        return Plan(("genealogy",), "some alleles are missing, or may be wrong")
    if problem.n > MAX_LINEAGES:
        return Plan(("proposal",), "the sample is too large for the tree guide")
    if loci.steps.max() > 1 and not loci.once:
        return Plan(("proposal",), "some alleles are several mutations apart")
    if len(problem.counts) + len(problem.segregating) > _DIVERSE + problem.n / 30 and not obstacle(
        problem
    ):
        return Plan(("genealogy", "tree"), "the sample is very diverse")
    few = len(problem.counts) <= _FEW
    starlike = bool(problem.n > 2 and problem.rates.totals[3] < _STARLIKE)
    if loci.once:
        return Plan(("tree",), "the sites are infinite", wary=starlike)
    if loci.theta >= _DENSE * len(loci):
        guides = ("proposal",) if starlike else ("proposal", "tree")
        return Plan(guides, "mutation is dense", wary=starlike)
    if starlike or contested(problem).any():
        reason = "the coalescent is star-like" if starlike else "some sites conflict"
        return Plan(("proposal", "tree") if few else ("tree", "proposal"), reason, True, starlike)
    if few and _connected(problem):
        return Plan(("proposal", "tree"), "single mutations join the few haplotypes")
    return Plan(("tree",), "the haplotypes are diverse, and fit on one tree")


def _connected(problem: Problem) -> bool:
    table = problem.haplotypes[:, problem.segregating]
    near = (table[:, None] != table).sum(axis=2) <= 1
    return bool(np.linalg.matrix_power(near, len(table)).all())


# A pilot run for each guide of the plan.


def _best_guide(
    chosen: Plan, guides: Iterable[Guide], problem: Problem, rounds: Rounds, run: Run
) -> Pilot | None:
    best: Pilot | None = None
    settled = False
    for guide in guides:
        try:
            pilot = _pilot_guide(guide, problem, rounds, run, chosen.wary)
        except TooCostly:
            if best is None:
                raise
            break
        if cheap := _nearly_done(pilot.round, rounds):
            pilot = pilot._replace(round=rounds.finish(pilot.sampler, pilot.round))
        if best is None or _beats(pilot, best, settled):
            best, settled = pilot, chosen.wary and cheap and guide.name == "proposal"
        if cheap and not chosen.compare:
            _log.info("%s finishes too soon to try another", pilot.sampler.name)
            break
    return best


def _pilot_guide(guide: Guide, problem: Problem, rounds: Rounds, run: Run, wary: bool) -> Pilot:
    """A first round with a guide; or with its fitted version, if that is worth the fitting."""
    sampler = FlowSampler(problem, guide, run)
    pilot = Pilot(sampler, rounds.begin(sampler))
    if wary or not _nearly_done(pilot.round, rounds):  # the error may fall faster than 1 / √N
        pilot = _enlarged(pilot, _MOMENT, rounds)
    if not isinstance(guide, TreeTables):
        return pilot
    fitting = cost(problem, pilot.round) + pilot.round.effort * len(pilot.round.logs)
    if fitting >= min(_needed(pilot.round, rounds), rounds.left / 2):
        return pilot
    with contextlib.suppress(Exhausted):
        fitted, effort = fit_guide(problem, guide, run)
        rounds.charge(effort)
        sampler = FlowSampler(problem, fitted, run)
        better = Pilot(sampler, rounds.play(sampler, pilot.round.size, REPLICATES))
        return pilot if _beats(pilot, better) else better
    return pilot


def _enlarged(pilot: Pilot, effort: float, rounds: Rounds) -> Pilot:
    return pilot._replace(round=rounds.enlarge(pilot.sampler, pilot.round, effort))


def _needed(pilot: Round, rounds: Rounds) -> float:
    """The effort to finish from a pilot. A wide spread understates the variance."""
    (mean,) = pilot.means()
    scale = max(mean.standard_error / rounds.target, 2 * mean.spread / MAX_SPREAD)
    return pilot.effort * len(pilot.logs) * scale**2 * (1 + 4 * mean.spread**2)


def _nearly_done(pilot: Round, rounds: Rounds) -> bool:
    return _needed(pilot, rounds) < max(_CHEAP, _CHEAP_ROUNDS * pilot.effort * len(pilot.logs))


def _beats(challenger: Pilot, holder: Pilot, settled: bool = False) -> bool:
    """A blind spot makes an estimate low, so the higher wins.

    If they agree, the more efficient wins, unless the holder is ``settled``.
    """
    (new,), (old,) = challenger.round.means(), holder.round.means()
    lead = new.log_mean - old.log_mean
    if abs(lead) > _LEAD * math.hypot(new.standard_error, old.standard_error):
        wins, reason = lead > 0, f"they differ by {abs(lead):.2g}, and the higher wins"
    elif settled:
        wins, reason = False, "they agree"
    elif max(new.spread, old.spread) > _WILD:
        wins = bool(np.median(challenger.round.logs) > np.median(holder.round.logs))
        reason = "neither is precise, and the higher median wins"
    else:
        wins = _GAIN * new.spread**2 * challenger.round.effort < old.spread**2 * holder.round.effort
        reason = "they agree, and the more efficient wins"
    winner, loser = (challenger, holder) if wins else (holder, challenger)
    _log.info("%s over %s: %s", winner.sampler.name, loser.sampler.name, reason)
    return wins


# The challenge by whole genealogies.


def _challenge(best: Pilot, problem: Problem, rounds: Rounds, run: Run) -> Pilot:
    """Try genealogies, if the flow is far from done or may be blind.

    After a blind guide they also win by being quick to finish, since a small fault would not show.
    """
    effort, doubt = smc.first_round(problem)[1], _shared_blind_spot(problem)
    far = _needed(best.round, rounds) >= _FAR * effort and best.spread > _WIDE
    asked = far or (doubt and effort < _MOST_FOR_OPINION)
    if not asked or effort > rounds.left / 4 or obstacle(problem):
        return best
    _log.info("trying genealogy, as %s", "the flow is far from done" if far else doubt)
    with contextlib.suppress(TooCostly, NoHistory, Exhausted):
        spent = best.round.effort * len(best.round.logs)
        pilot = Pilot(*smc.begin(problem, rounds, run), confirmed=True)
        pilot = _enlarged(pilot, max(3 * effort, spent / 2), rounds)
        quick = _nearly_done(pilot.round, rounds) and _needed(pilot.round, rounds) < rounds.left / 2
        if (doubt and quick) or _beats(pilot, best):
            return pilot
        return best._replace(confirmed=pilot.spread < _WILD)
    return best


def _shared_blind_spot(problem: Problem) -> str | None:
    """Why both guides may be blind at once, if they may."""
    if _has_long_branches(problem):
        return "the sample has long branches"
    return "the coalescent hardly allows one of its clades" if _has_rare_clade(problem) else None


def _seldom_recurs(problem: Problem) -> bool:
    loci = problem.loci
    return loci.once or (loci.theta < _DENSE * len(loci) and loci.steps.max() <= 1)


def _has_long_branches(problem: Problem) -> bool:
    table = problem.haplotypes[:, problem.segregating]
    if problem.n == 2 or table.shape[1] < _DEEP or not _seldom_recurs(problem):
        return False
    splits = np.unique(np.packbits(table != table[0], axis=0), axis=1, return_counts=True)[1]
    return bool(splits[splits >= _LONG].sum() >= _DEEP)


def _has_rare_clade(problem: Problem) -> bool:
    """Whether the sample has a clade, though hardly a merger leaves several lineages out."""
    n, table = problem.n, problem.haplotypes[:, problem.segregating]
    others, few = problem.counts @ (table != table[0]), min(n, 10)
    return bool(
        ((others > 1) & (others < n - 1)).any()
        and math.comb(few, 2) * problem.model.coalescent.rate(few, 2) < _NO_PAIRS
        and _seldom_recurs(problem)
    )


def without_second_opinion(estimate: Estimate, problem: Problem) -> Estimate:
    """The estimate, distrusted if it needs one. Simultaneous mergers make clades more readily."""
    if problem.rates.simultaneous or not _has_rare_clade(problem):
        return estimate
    warning = Notice(
        "not-converged",
        "Not confirmed: this coalescent seldom gives a clade such as the sample has, and the "
        "estimate may then be too low with no sign of trouble.",
        "Give it a run of its own with a larger flow:budget=..., or compare it with smc or exact.",
    )
    return attrs.evolve(estimate, reliable=False, warnings=[*estimate.warnings, warning])


# The cross-check of a guide that the user chose.


def cross_check_guide(guide: str, steered: bool, problem: Problem) -> str | None:
    """The guide for a short second run, if one is needed. A ``steered`` run has a user's CSD."""
    if guide == "genealogy":
        return None
    if _shared_blind_spot(problem) and not obstacle(problem):
        return "genealogy"
    risky = steered or (guide == "tree" and "proposal" in plan(problem).guides)
    return "proposal" if risky else None


def cross_checked(estimate: Estimate, check: Estimate) -> Estimate:
    """An unbiased estimate is seldom far too high, so even a short run can expose a blind spot."""
    lead = check.log_likelihood - estimate.log_likelihood
    if lead <= _ALARM * math.hypot(check.standard_error, estimate.standard_error):
        return estimate
    fault = f"a short run with another guide came out higher by {lead:.2g}"
    warnings = distrust([fault], "Leave the choice of guide, csd and proposal to flow.")
    return attrs.evolve(estimate, reliable=False, warnings=warnings)
