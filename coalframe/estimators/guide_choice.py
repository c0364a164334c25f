"""Which guide the flow should use, judged from the sample and from trial runs.

Each guide has a blind spot, in which it proposes an important event so seldom that no replicate
meets it, and the estimate comes out low with no sign of trouble. A copying CSD misjudges
ancestors that were not sampled, if mutation is rare. The tree guide sees only one of several
equally short trees, if mutation recurs; and no longer tree, which a star-like genealogy may need.
Where both may apply, both guides are run and compared.
Where neither does well, whole genealogies are sampled instead. They are also the second opinion
where both guides may be blind at once: on long branches, and where small mergers hardly occur.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from coalframe.estimators.base import Estimate
from coalframe.estimators.rounds import Round
from coalframe.estimators.tree_guide import MAX_LINEAGES, contested
from coalframe.estimators.weights import distrust
from coalframe.problem import Problem

_DENSE = 0.05  # θ a site, from which no mutation is rare
_FEW = 8  # haplotypes, up to which a copying CSD is the quicker
_LONG, _DEEP = 4, 10  # mutations: on a long branch, and on all of those if they matter
_NO_PAIRS = 1e-3  # the rate at which two of ten lineages merge alone
_STARLIKE = 1.7  # the merger rate of three lineages: 3 under Kingman, and 1 under the star


class Plan(NamedTuple):
    guides: tuple[str, ...]
    compare: bool = False  # run them all, even if the first does well
    wary: bool = False  # look hard for rare events, and let only a higher value oust a finished run


def plan(problem: Problem) -> Plan:
    loci = problem.loci
    if loci.random_rates:
        return Plan(("genealogy",))
    if problem.n > MAX_LINEAGES or (loci.steps.max() > 1 and not loci.once):
        return Plan(("proposal",))
    few, starlike = len(problem.counts) <= _FEW, _starlike(problem)
    if loci.once:
        return Plan(("tree",), wary=starlike)
    if loci.theta >= _DENSE * len(loci):
        return Plan(("proposal",) if starlike else ("proposal", "tree"), wary=starlike)
    if starlike or contested(problem).any():
        return Plan(("proposal", "tree") if few else ("tree", "proposal"), True, starlike)
    return Plan(("proposal", "tree") if few and _connected(problem) else ("tree",))


def needs_second_opinion(problem: Problem) -> bool:
    return _has_long_branches(problem) or _has_rare_clade(problem)


def strains_mergers(problem: Problem) -> bool:
    """Whether a second opinion is a must. Simultaneous mergers make clades more readily."""
    return not problem.rates.simultaneous and _has_rare_clade(problem)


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


def _starlike(problem: Problem) -> bool:
    return bool(problem.n > 2 and problem.rates.totals[3] < _STARLIKE)


def _connected(problem: Problem) -> bool:
    """Whether single mutations join all the haplotypes."""
    table = problem.haplotypes[:, problem.segregating]
    near = (table[:, None] != table).sum(axis=2) <= 1
    return bool(np.linalg.matrix_power(near, len(table)).all())


def beats(challenger: Round, holder: Round, settled: bool = False) -> bool:
    """A blind spot makes an estimate low, so the higher wins.

    If they agree, the more efficient wins, unless the holder is ``settled``.
    """
    (new,), (old,) = challenger.means(), holder.means()
    lead = new.log_mean - old.log_mean
    if abs(lead) > 3 * math.hypot(new.standard_error, old.standard_error):
        return lead > 0
    if settled:
        return False
    if max(new.spread, old.spread) > 1.5:  # a variance this large cannot be estimated
        return bool(np.median(challenger.logs) > np.median(holder.logs))
    return 1.5 * new.spread**2 * challenger.effort < old.spread**2 * holder.effort


def outlasts(genealogies: Round, flow: Round) -> bool:
    """Whether to go on with genealogies. A flow whose spread is wide narrows it only slowly."""
    (new,), (old,) = genealogies.means(), flow.means()
    return (old.spread > 1 and new.spread < 1.5 * old.spread) or beats(genealogies, flow)


def witnessed(estimate: Estimate, witness: Estimate) -> Estimate:
    """The estimate from a guide that the user chose, distrusted if another's is far higher.

    An unbiased estimate is seldom far too high, so even a short run can expose a blind spot.
    """
    lead = witness.log_likelihood - estimate.log_likelihood
    if lead <= 4 * math.hypot(witness.standard_error, estimate.standard_error):
        return estimate
    fault = f"a short run with another guide came out higher by {lead:.2g}"
    warnings = distrust([fault], "Leave the choice of guide, csd and proposal to flow.")
    return attrs.evolve(estimate, reliable=False, warnings=warnings)


def unconfirmed(estimate: Estimate) -> Estimate:
    """The estimate for a sample that `strains_mergers`, if there was no second opinion."""
    warning = (
        "Not confirmed: this coalescent seldom gives a clade such as the sample has, and the "
        "estimate may then be too low with no sign of trouble. Give it a run of its own with a "
        "larger flow:budget=..., or compare it with flow:guide=genealogy or with exact."
    )
    return attrs.evolve(estimate, reliable=False, warnings=[*estimate.warnings, warning])
