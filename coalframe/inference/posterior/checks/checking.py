"""Simulates from a posterior's draws, and ranks the data among the simulations.

The data and the simulations are one pool, and every step treats them alike. So the chance of a
false alarm is held over all the checks at once, however they depend on each other.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.component import check_integer
from coalframe.core.components.registry import blaming, registry, resolve
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.core.provenance import Provenance
from coalframe.core.run import choose_seed
from coalframe.data.parsing.records import UNKNOWN
from coalframe.data.sample import spans_time
from coalframe.demography.epochs import Epochs
from coalframe.inference.posterior.checks.base import Check, scored, tied, words
from coalframe.inference.posterior.checks.polymorphism import Polymorphism
from coalframe.inference.posterior.checks.result import Curve, Predictive, Rank
from coalframe.inference.posterior.checks.setting import Setting
from coalframe.inference.running.runner import derive_seed
from coalframe.model.imitation import Imitator
from coalframe.model.model import Model

FALSE_ALARMS = 0.05
# Each check puts two members of the pool as far out as any can be. With too few replicates for
# the number of checks, those are more than FALSE_ALARMS of the pool, and so nothing can fire.
REPLICATES, _FEWEST, _MOST = 500, 320, 100_000
_MOST_CHECKED, _CHECKED = 1500, 500  # sequences, since the work grows with their pairs
_SINGLE_BINS, _BINS = 8, 30


def predictive(
    setting: Setting,
    draws: Mapping[str, Floats],
    replicates: int,
    seed: int | None,
    chosen: Check | str | Iterable[Check | str] | None,
    *,
    rooted: bool,
    level: float,
    reliable: bool,
    provenance: Provenance,
) -> Predictive:
    """``draws`` include those of the free parameters."""
    if check_integer(replicates, "replicates", _FEWEST) > _MOST:
        raise CoalframeError(f"replicates must be at most {_MOST:,}; got {replicates}")
    seed, model, notices = choose_seed(seed), setting.model(), []
    kept = np.array([count for *_, count in setting.sample.counts])
    if (n := kept.sum()) > _MOST_CHECKED:
        kept = np.random.default_rng(seed).multivariate_hypergeometric(kept, _CHECKED)
        note = f"The checks are of {_CHECKED} of the {n:,} sequences, taken at random."
        notices.append(Notice("subsample", note))
    sample = setting.sample.sample(kept)
    roots, draws = draws.get("root_age"), {n: draws[n] for n in model.ranges if n in draws}
    if sample.n < 2:
        raise CoalframeError("the checks need at least two sequences")
    encoded = model.mutation.encode(sample)
    first = model.mutation.decode(encoded.loci, encoded.haplotypes[:1])[0]
    repeats = not encoded.loci.once and isinstance(first[0], Integral)
    unknown = {UNKNOWN, *encoded.loci.codes}
    view = functools.partial(
        Polymorphism, rooted=rooted, repeats=repeats, unknown=unknown, sites=sample.sites
    )
    checks = _applicable(chosen, view(sample))
    replicates = max(replicates, round(2 * (len(checks) - 1) / FALSE_ALARMS))

    imitator, spectra, mismatches = Imitator(sample, encoded), [], []
    statistics: dict[str, list[Any]] = {name: [] for name in checks}

    def measure(data: Polymorphism) -> None:
        spectra.append(data.spectrum)
        mismatches.append(data.mismatch)
        for name, check in checks.items():
            with blaming(type(check)):
                statistics[name].append(check.statistic(data))

    measure(view(sample))
    for i in range(replicates):
        values = {name: float(v.flat[i * v.size // replicates]) for name, v in draws.items()}
        drawn = model.replace(**values)
        if roots is not None and any(name.endswith("sizes.0") for name in values):
            drawn = _held_past(
                drawn, roots.flat[i * roots.size // replicates], spans_time(sample.dates)
            )
        measure(view(imitator.draw(drawn, derive_seed(seed, i), whole=False)))
    scores = {name: scored(check, statistics[name]) for name, check in checks.items()}
    ranks = ranked(checks, scores, level)
    warning = "The posterior had not converged, so these simulations are not from it."
    return Predictive(
        checks=ranks,
        flagged=tuple(name for name in ranks if reliable and ranks[name].adjusted <= FALSE_ALARMS),
        simulated={name: pool[1:] for name, pool in scores.items()},
        spectrum=_curve(spectra, _octaves(len(spectra[0]) + 1), 1, level),
        mismatch=_curve(mismatches, _even_bins(mismatches), 0, level),
        folded=not rooted,
        replicates=replicates,
        level=level,
        false_alarms=FALSE_ALARMS,
        reliable=reliable,
        warnings=(*notices, *[Notice("not-converged", warning)] * (not reliable)),
        provenance=attrs.evolve(provenance, seed=seed),
        words={name: words(check) for name, check in checks.items()},
    )


def _held_past(model: Model, root_age: float, dated: bool) -> Model:
    """The model with the size of the root's epoch in all earlier ones.

    Their own sizes are only the prior's, which can make a simulated tree millions of times longer.
    """
    if not isinstance(history := model.demography, Epochs):
        return model
    times, sizes = model.scaled_demography(dated).pieces().starts, (1, *(history.sizes or ()))
    last = int(np.searchsorted(times, root_age, "right")) - 1
    held = [sizes[min(epoch, last)] for epoch in range(1, len(sizes))]
    return attrs.evolve(model, demography=attrs.evolve(history, sizes=tuple(held)))


def _applicable(chosen: Any, data: Polymorphism) -> dict[str, Check]:
    """By their specs: those chosen, or else all that are installed and need no option."""
    if chosen is None:
        chosen = [component.name for component in registry().ready(Check.kind)]
    elif isinstance(chosen, str) or not isinstance(chosen, Iterable):
        chosen = [chosen]
    checks = {}
    for check in (resolve(Check, value) for value in chosen):
        with blaming(type(check)):
            if check.applies(data):
                checks[check.spec] = check
    if not checks:
        raise CoalframeError("none of the chosen checks applies to these data")
    return checks


def ranked(
    checks: Mapping[str, Check], scores: Mapping[str, Floats], level: float
) -> dict[str, Rank]:
    """In the scores of each check, the data come first."""
    tails = {name: _tails(pool, both=bool(checks[name].too_low)) for name, pool in scores.items()}
    least, ranks = np.min(list(tails.values()), axis=0), {}
    for name, pool in scores.items():
        median, low, high = np.quantile(pool[1:], [0.5, (1 - level) / 2, (1 + level) / 2]).tolist()
        tail = float(tails[name][0])
        ranks[name] = Rank(float(pool[0]), median, (low, high), tail, float((least <= tail).mean()))
    return ranks


def _tails(values: Floats, *, both: bool) -> Floats:
    """For each member of the pool, the share that is as far out. Ties count as being so."""
    values = tied(values)
    order = np.sort(values)
    above = len(values) - order.searchsorted(values, "left")
    below = order.searchsorted(values, "right")
    return np.minimum((2 * np.minimum(above, below) if both else above) / len(values), 1)


def _octaves(end: int) -> Floats:
    """Edges from 1 to ``end``: single counts at first, and then bins that widen."""
    edges = [1]
    while edges[-1] < end:
        edges.append(min(edges[-1] + 1 if edges[-1] < _SINGLE_BINS else edges[-1] * 3 // 2, end))
    return np.array(edges, dtype=float)


def _even_bins(mismatches: Sequence[Floats]) -> Floats:
    """Edges from 0, past all the pairs of the data and of most simulations."""
    end = max(len(mismatches[0]), int(np.quantile(list(map(len, mismatches)), 0.75)))
    width = -(-end // _BINS)
    return np.arange(0.0, end + width, width)


def _curve(rows: Any, edges: Floats, first: int, level: float) -> Curve:
    """Each row counts the values from ``first`` up."""
    binned = np.array(
        [np.histogram(first + 0.5 + np.arange(len(row)), edges, weights=row)[0] for row in rows]
    )
    low, high = np.quantile(binned[1:], [(1 - level) / 2, (1 + level) / 2], axis=0)
    return Curve(edges, binned[0], binned[1:].mean(axis=0), low, high)
