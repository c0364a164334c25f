"""A sample as the chain takes it, and the table that each component of a model gives it."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence

import numpy as np

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.rates import Rates
from coalframe.core.arrays import Floats
from coalframe.core.components.nesting import Path, replaced, slots
from coalframe.core.errors import CoalframeError
from coalframe.data.sample import Sample
from coalframe.demography.base import Demography
from coalframe.demography.pieces import Pieces
from coalframe.genealogies.chain.state.patterns import Patterns
from coalframe.genealogies.chain.state.prior import BOXES, LEVELS
from coalframe.histories.problem import Problem
from coalframe.histories.sites import contested, guessed, invariant_groups, pattern_sites
from coalframe.model.model import Model
from coalframe.mutation.base import MutationModel
from coalframe.mutation.loci import Loci

MAX_LINEAGES = 10_000
_MAX_CELLS = 5e8  # nodes × varying sites, under finite sites
_CONFLICT = 6  # times as often as the others, a site that conflicts is redrawn
_HORIZONS = np.array([0.1, 1.0, 4.0, 16.0])  # on the clock, past the oldest date
_LOG_WIDEST, _LOG_FINEST = np.log([1e60, 2e10])  # of a time, and of one over the wait for a pair
_LOG_FASTEST = 13.0  # of the speed over its rate of growth, where `Target.levelled` ends the growth
UNRESOLVED = (
    "the chain over genealogies cannot tell the times of mergers apart, as the waits between them "
    "are so short beside their ages; use a larger past size, less growth or a longer timescale"
)


def obstacle(problem: Problem) -> str | None:
    """Why the chain cannot take a problem, if it cannot."""
    if problem.n > MAX_LINEAGES:
        return f"takes at most {MAX_LINEAGES:,} sequences, and the sample has {problem.n:,}"
    if not problem.loci.once and 2 * problem.n * len(problem.segregating) > _MAX_CELLS:
        return f"takes at most {_MAX_CELLS / 2:,.0f} sequences × varying sites under finite sites"
    return None


def unresolved(target: Target, model: Model) -> str | None:
    """Why doubles cannot hold the times of a model's mergers, if they cannot."""
    pieces = target.levelled(target.demography(model).pieces())[0]
    with np.errstate(all="ignore"):
        ages = target.ages / (model.timescale or 1)
        times = np.r_[ages[1:], pieces.inverse(pieces.integral(ages[-1]) + _HORIZONS)]
        crowding = pieces.log_speed(times) + np.log(times)
        magnitudes = np.abs(np.log(np.r_[target.theta(model.mutation), times]))
    if not crowding.max() < _LOG_FINEST:
        return UNRESOLVED
    if not magnitudes.max() < _LOG_WIDEST:
        return (
            "the chain over genealogies needs theta, and the times of the dates and the mergers in "
            "coalescent units, to lie between 1e-60 and 1e60"
        )
    return None


class Target:
    """All that the chains over one sample share, whatever their parameters.

    The tables have room for the problem's model and for the ``others``, whose mutation models must
    differ from it in their parameters alone, and for blends of them. Alleles are numbered as in
    the problem. The ``patterns`` are the varying sites, and then one site of each of the
    ``groups``. ``guessed`` has the alleles at the former, with none missing. ``levelling``
    suits a caller that looks for impossible draws: see `levelled`.
    """

    def __init__(
        self, problem: Problem, others: Sequence[Model] = (), levelling: bool = True
    ) -> None:
        if reason := obstacle(problem):
            raise CoalframeError(f"the chain over genealogies {reason}")
        loci, sites, models = problem.loci, problem.segregating, (problem.model, *others)
        self.n, self.once, self.sites = problem.n, bool(loci.once), sites
        self.rooted = problem.rooted
        self.guessed, self.kinds = guessed(problem), loci.kind[sites]
        self.ages, cohorts = problem.cohorts
        self.dates, self.leaves = (np.repeat(i, cohorts[cohorts > 0]) for i in np.nonzero(cohorts))
        self.windows = problem.entries.windows
        self.uncertain = np.flatnonzero(np.diff(self.windows)[self.dates])  # leaves with a range
        self.groups = invariant_groups(problem)
        self.ends, self.missing = problem.ends.astype(float), problem.missing
        self.changes, self.log_roots = loci.changes, loci.log_roots
        self.factors, self.table_shape = len(loci.factors), loci.changes.shape

        shapes = [Rates(model.coalescent, self.n).shapes for model in models]
        self.shapes = len(set().union(*shapes))
        self.simultaneous = any(own != ((1.0,),) for own in shapes)
        rooms = [_room(self.demography(model)) for model in models]
        alike = len({model.demography.name for model in models}) == 1
        self.levelling = levelling and len(self.ages) > 1
        self.pieces = (max(rooms) if alike else sum(rooms)) + self.levelling

        self.scale = _scale(problem.model.mutation, problem.sample)
        if self.scale is None and any(map(_counts_mutations, models)):
            raise CoalframeError(
                "errors, a skyline and a clock rate need a mutation model whose theta only scales "
                f"its rates, which is not so of {problem.model.mutation}"
            )
        self._mutation, self._kind = problem.model.mutation, loci.kind
        self._sample: Sample | None = None
        self._sites = self._fewest_sites(loci, problem.sample)
        self.fixed_alleles = self._sites is not None
        self.span, self.change, self.focus = 1, 1.0, np.zeros(0, np.int64)
        if not self.once:
            reference, alleles = np.r_[self.guessed[0], self.groups[1]], self.ends.shape[1]
            self.patterns = Patterns.of(
                problem.haplotypes, pattern_sites(problem), reference, alleles
            )
            self._describe_changes(problem)

    def _describe_changes(self, problem: Problem) -> None:
        loci, data = problem.loci, self.guessed
        steps = np.maximum(loci.steps, loci.steps.transpose(0, 2, 1))
        for extreme in (data.min(axis=0), data.max(axis=0)):
            self.span = int(steps[self.kinds, extreme, data].max(initial=self.span))
        fastest = loci.changes.max(axis=(1, 2))[self.kinds if len(self.kinds) else slice(None)]
        self.change = float(fastest.mean() * np.mean(loci.factors**2) / self.theta(self._mutation))
        self.focus = np.repeat(np.arange(data.shape[1]), np.where(contested(problem), _CONFLICT, 1))

    def demography(self, model: Model) -> Demography:
        """In coalescent units, with a vector that has no values at its start."""
        return model.started().scaled_demography(len(self.ages) > 1)

    def theta(self, mutation: MutationModel) -> float:
        """The parameter that only scales the rates; 1 if there is none."""
        values = (slot.value for slot in slots(mutation).values() if slot.path == self.scale)
        return next(values, 1.0)

    def _fewest_sites(self, loci: Loci, sample: Sample) -> int | None:
        """A number of sites for which ``loci(…)`` gives the sample's rates, or None for ``encode``.

        Tables are made by the thousand, and a model's work may grow with the sites.
        """
        for sites in (1, 3, len(loci)):
            with contextlib.suppress(CoalframeError):
                own = self._mutation.loci(sites)
                scaled = own.changes * (1 if self.once else sites / len(loci))
                alike = scaled.shape == loci.changes.shape and np.allclose(
                    scaled, loci.changes, 1e-12, 0
                )
                if alike and np.array_equal(own.log_roots, loci.log_roots):
                    self._kind, self._share = own.kind, 1 if self.once else sites / len(loci)
                    return sites
        self._sample, self._share = sample, 1.0
        return None

    def mutation_table(self, mutation: MutationModel) -> Floats:
        """The rates of change over θ, the root's weights, and the factors."""
        theta = self.theta(self._mutation)
        if self.scale and self.theta(mutation) != theta:
            mutation = replaced(mutation, {self.scale: theta})
        loci = (
            mutation.encode(self._sample).loci if self._sample else mutation.loci(self._sites or 0)
        )
        same = loci.changes.shape == self.table_shape and len(loci.factors) == self.factors
        if not (same and np.array_equal(loci.kind, self._kind)):
            raise CoalframeError(
                f"{mutation} and {self._mutation} differ in their alleles or their kinds of site, "
                "so one chain cannot visit both; narrow the bounds"
            )
        changes = loci.changes.ravel() * (self._share / theta)
        return np.concatenate([changes, np.exp(loci.log_roots).ravel(), loci.factors])

    def coalescent_table(self, coalescent: Coalescent, width: int = 0) -> Floats:
        """What `Prior.set_rates` takes. Up to `LEVELS` lineages, it suits every width."""
        rates, n = Rates(coalescent, self.n), max(self.n, 2)
        if len(rates.shapes) > self.shapes or (rates.simultaneous and not self.simultaneous):
            raise CoalframeError(f"{coalescent} has more kinds of merger than the chain began with")
        boxes, columns = np.zeros((self.shapes, BOXES)), np.zeros((self.shapes, n + 1))
        tops = np.zeros((self.shapes, min(n, width + LEVELS) + 1))
        for i, (shape, row) in enumerate(zip(rates.shapes, rates.rows(n)[0], strict=True)):
            boxes[i, : len(shape)], tops[i] = shape, row[: tops.shape[1]]
        for b in range(n - LEVELS, width - 1, -LEVELS) if width else ():
            k = np.arange(width, min(width + LEVELS, b + 1))
            columns[: len(rates.shapes), b + width - k] = rates.some(b, k)
        return np.hstack([boxes, columns, tops]).ravel()

    def levelled(self, pieces: Pieces) -> tuple[Pieces, float]:
        """The pieces with the last one's growth ended, and the time at which it ends.

        Only dated sequences can reach that time, and then they merge at once, whatever the speed.
        A greater one would round their waits to nothing. The kernel counts a mutation in such a
        wait as impossible, since only its chance would differ.
        """
        start, log_speed, growth = pieces.starts[-1], pieces.log_speeds[-1], pieces.growths[-1]
        rise = math.log(growth) + _LOG_FASTEST - log_speed if self.levelling and growth else 0
        if rise <= 0 or not start < (end := start + rise / growth) < math.inf:
            return pieces, math.inf
        arrays = pieces.starts, pieces.log_speeds, pieces.growths
        return Pieces(*map(np.append, arrays, (end, log_speed + rise, 0))), end

    def demography_table(self, demography: Demography) -> Floats:
        """Each piece and an endless one, and then the time from which they are `levelled`."""
        pieces, end = self.levelled(demography.pieces())
        table = np.full((self.pieces + 1, 4), np.inf)
        if len(pieces.starts) > self.pieces:
            raise CoalframeError(f"{demography} has more pieces than the chain began with")
        table[: len(pieces.starts)].T[:] = (
            pieces.starts,
            pieces.log_speeds,
            pieces.growths,
            pieces.clocks,
        )
        return np.append(table, end)


def _counts_mutations(model: Model) -> bool:
    in_mutations = not getattr(model.demography, "in_coalescent_units", True)
    return in_mutations or model.errors is not None or model.clock_rate is not None


def _room(demography: Demography) -> int:
    """A smooth demography has more pieces at some values than at others."""
    count = len(demography.pieces().starts)
    return max(count, 256) if type(demography).pieces is Demography.pieces else count


def _scale(mutation: MutationModel, sample: Sample) -> Path | None:
    """The way to θ, if halving it halves every rate and changes nothing else."""
    slot = slots(mutation).get("theta")
    if slot is None or slot.value / 2 not in slot.declared:
        return None
    # Without a sample, a model may refuse a θ that it takes with one.
    thetas, counts = (slot.value, slot.value / 1024), (min(sample.sites, 12), sample.sites)
    for theta, count in itertools.product(thetas, counts):
        with contextlib.suppress(CoalframeError):
            own, half = (replaced(mutation, {slot.path: theta * f}).loci(count) for f in (1, 0.5))
            same = own.changes.shape == half.changes.shape and np.allclose(
                own.changes, 2 * half.changes, 1e-12, 0
            )
            rest = np.allclose(own.log_roots, half.log_roots) and np.allclose(
                own.factors, half.factors
            )
            return slot.path if same and rest else None
    return None
