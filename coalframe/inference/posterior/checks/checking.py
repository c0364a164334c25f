"""Simulates from a posterior's draws, and ranks the data among the simulations.

The data and the simulations are one pool, and every step treats them alike. So the chance of a
false alarm is held over all the checks at once, however they depend on each other.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.provenance import Provenance
from coalframe.core.run import choose_seed
from coalframe.data.parsing.records import UNKNOWN
from coalframe.inference.posterior.checks.result import WORDS, Check, Curve, Predictive
from coalframe.inference.posterior.checks.setting import Setting
from coalframe.inference.posterior.checks.statistics import (
    FEW_ALLELES,
    Reading,
    Statistics,
    statistics,
)
from coalframe.inference.running.runner import derive_seed
from coalframe.model.imitation import Imitator

FALSE_ALARMS = 0.05
# Up to 16 members of the pool have a tail as small as the least that a two-sided check can give.
# So with fewer than 16 / FALSE_ALARMS replicates, such a check might never fire.
REPLICATES, _FEWEST, _MOST = 500, 320, 100_000
_SINGLE_BINS, _BINS = 8, 30


def predictive(
    setting: Setting,
    draws: Mapping[str, Floats],
    replicates: int,
    seed: int | None,
    *,
    rooted: bool,
    level: float,
    reliable: bool,
    provenance: Provenance,
) -> Predictive:
    """``draws`` are those of the free parameters."""
    if check_integer(replicates, "replicates", _FEWEST) > _MOST:
        raise CoalframeError(f"replicates must be at most {_MOST:,}; got {replicates}")
    seed, sample, model = choose_seed(seed), setting.sample.sample(), setting.model()
    if sample.n < 2:
        raise CoalframeError("the checks need at least two sequences")
    encoded = model.mutation.encode(sample)
    first = model.mutation.decode(encoded.loci, encoded.haplotypes[:1])[0]
    repeats = not encoded.loci.once and isinstance(first[0], Integral)
    reading = Reading(rooted, repeats, frozenset([UNKNOWN, *encoded.loci.codes]))
    pool, imitator = [statistics(sample, reading)], Imitator(sample, encoded)
    for i in range(replicates):
        values = {name: float(v.flat[i * v.size // replicates]) for name, v in draws.items()}
        drawn = imitator.draw(model.replace(**values), derive_seed(seed, i), whole=False)
        pool.append(statistics(drawn, reading))
    warning = "The posterior had not converged, so these simulations are not from it."
    return _ranked(
        pool,
        level,
        folded=not rooted,
        reliable=reliable,
        warnings=() if reliable else (warning,),
        provenance=attrs.evolve(provenance, seed=seed),
    )


def _ranked(pool: Sequence[Statistics], level: float, reliable: bool, **rest: Any) -> Predictive:
    """The data are first in the pool. A simulation that lacks one of their numbers has 0."""
    values = {k: np.array([own.numbers.get(k, 0.0) for own in pool]) for k in pool[0].numbers}
    spectra = np.array([own.spectrum for own in pool])
    values["spectrum"] = _spectrum_misfits(spectra)
    values["mismatch"] = _mismatch_misfits([own.mismatch for own in pool])
    tails = {name: _tails(own, both=bool(WORDS[name][1])) for name, own in values.items()}
    least, checks = np.min(list(tails.values()), axis=0), {}
    for name, own in values.items():
        median, low, high = np.quantile(own[1:], [0.5, (1 - level) / 2, (1 + level) / 2]).tolist()
        tail = float(tails[name][0])
        checks[name] = Check(
            float(own[0]), median, (low, high), tail, float((least <= tail).mean())
        )
    flagged = tuple(name for name, check in checks.items() if check.adjusted <= FALSE_ALARMS)
    return Predictive(
        checks=checks,
        flagged=flagged if reliable else (),
        simulated={name: own[1:] for name, own in values.items()},
        spectrum=_curve(spectra, _octaves(spectra.shape[1] + 1), 1, level),
        mismatch=_curve([own.mismatch for own in pool], _even_bins(pool), 0, level),
        replicates=len(pool) - 1,
        level=level,
        false_alarms=FALSE_ALARMS,
        reliable=reliable,
        **rest,
    )


def _tails(values: Floats, *, both: bool) -> Floats:
    """For each member of the pool, the share that is as far out. Ties count as being so."""
    values = values.round(9)
    order = np.sort(values)
    above = len(values) - order.searchsorted(values, "left")
    below = order.searchsorted(values, "right")
    return np.minimum((2 * np.minimum(above, below) if both else above) / len(values), 1)


def _spectrum_misfits(spectra: Floats) -> Floats:
    """The largest gap between a cumulative spectrum and the pool's, as shares of the sites.

    Few sites give large gaps by chance, so they are pulled towards the pool's.
    """
    sums = spectra.cumsum(axis=1)
    usual = (sums / np.maximum(sums[:, -1:], 1)).sum(axis=0) / max((sums[:, -1] > 0).sum(), 1)
    return np.abs(sums - usual * sums[:, -1:]).max(axis=1) / (sums[:, -1] + FEW_ALLELES)


def _mismatch_misfits(mismatches: Sequence[Floats]) -> Floats:
    """The mean gap between the quantiles of the differences and the pool's, each over its mean."""
    shares = (np.arange(100) + 0.5) / 100
    quantiles = np.array([own.cumsum().searchsorted(shares) for own in mismatches], dtype=float)
    scaled = (quantiles + 1) / (quantiles.mean(axis=1, keepdims=True) + 1)
    return np.abs(scaled - scaled.mean(axis=0)).mean(axis=1)


def _octaves(end: int) -> Floats:
    """Edges from 1 to ``end``: single counts at first, and then bins that widen."""
    edges = [1]
    while edges[-1] < end:
        edges.append(min(edges[-1] + 1 if edges[-1] < _SINGLE_BINS else edges[-1] * 3 // 2, end))
    return np.array(edges, dtype=float)


def _even_bins(pool: Sequence[Statistics]) -> Floats:
    """Edges from 0, past all the pairs of the data and of most simulations."""
    end = max(len(pool[0].mismatch), int(np.quantile([len(own.mismatch) for own in pool], 0.75)))
    width = -(-end // _BINS)
    return np.arange(0.0, end + width, width)


def _curve(rows: Any, edges: Floats, first: int, level: float) -> Curve:
    """Each row counts the values from ``first`` up."""
    binned = np.array(
        [np.histogram(first + 0.5 + np.arange(len(row)), edges, weights=row)[0] for row in rows]
    )
    low, high = np.quantile(binned[1:], [(1 - level) / 2, (1 + level) / 2], axis=0)
    return Curve(edges, binned[0], binned[1:].mean(axis=0), low, high)
