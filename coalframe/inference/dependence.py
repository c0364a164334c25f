"""Widens the intervals of a composite likelihood, for the large events that the loci share.

Under multiple mergers, one large event strikes every locus at once. The loci's scores are then
correlated, and their spread within one data set cannot show it, as they all lean one way. So the
correlation comes from the fitted model: sets of unlinked loci are simulated, and each locus's
score is stood in for by the best linear function of its frequency spectrum. With a correlation ρ
among m loci, the variance of an estimate grows by the factor 1 + (m - 1) ρ.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import attrs
import numpy as np

from coalframe.coalescents.rates import Rates
from coalframe.core.algebra import one_thread
from coalframe.core.arrays import Floats
from coalframe.core.notices import Notice
from coalframe.data.sample import Sample, spans_time
from coalframe.demography.epochs import Skyline
from coalframe.histories.problem import Problem
from coalframe.inference.running.runner import derive_seed
from coalframe.inference.space import Axis
from coalframe.model.joint import Joint
from coalframe.model.model import Model, model_slots
from coalframe.model.unlinked import branch_spectra

Intervals = dict[str, tuple[float, float]]

_LOCI, _MOST_LEAVES = 8, 100  # of a simulated set, and of each locus
_LEAST_SETS, _SETS_EACH, _MOST_WORK = 300, 30, 40_000  # for each sample; and sets × leaves
_STEP = 0.15  # over which a spectrum's change is measured: in the log, or as a share of the range
_MUTATINGS = 8  # of each simulated genealogy
_SCALE = "theta"


def widened(
    samples: Sequence[Sample],
    model: Model,
    axes: Mapping[str, Axis],
    estimates: Mapping[str, float],
    intervals: Mapping[str, tuple[float, float]],
    seed: int,
) -> tuple[Intervals, list[Notice]]:
    """The intervals, widened about the estimates, and a warning that says by how much.

    Only those of a composite change, and only for shared parameters. Each end for a parameter of
    the coalescent is widened by the factor that holds there. The ``model`` is the fitted one.
    """
    if not (isinstance(model, Joint) and not model.independent):
        return dict(intervals), []
    sizes = [(p.n, len(p.segregating)) for p in map(Problem, samples, model.members)]
    shared = {name: axis for name, axis in axes.items() if model.names[0].get(name) == name}
    first = model.members[0]
    if isinstance(first.demography, Skyline):  # whose times would otherwise be read as mutations
        history = first.scaled_demography(spans_time(samples[0].dates))
        first = attrs.evolve(first, demography=history)
    return for_loci(sizes, first, shared, estimates, intervals, seed)


def for_loci(
    sizes: Sequence[tuple[int, int]],
    model: Model,
    axes: Mapping[str, Axis],
    estimates: Mapping[str, float],
    intervals: Mapping[str, tuple[float, float]],
    seed: int,
) -> tuple[Intervals, list[Notice]]:
    """`widened`, for loci of so many sequences and segregating sites that share the ``axes``."""
    slots, (leaves, sites) = model_slots(model), np.transpose(sizes)
    sides = {name: slots[name].path[0] for name in axes}
    shaping = {n: axis for n, axis in axes.items() if sides[n] in ("coalescent", "demography")}
    roots = np.sqrt(sites + 0.5)  # a sample's weight grows with its sites
    count = roots.sum() ** 2 / (roots @ roots)
    n = int(np.clip(leaves.mean(), 3, _MOST_LEAVES))
    sets = min(_LEAST_SETS + _SETS_EACH * len(sizes), _MOST_WORK // n)

    def factors(at: Model) -> dict[str, float]:
        found = correlations(at, shaping, n, sites.mean() + 0.5, sets, seed)
        return {name: math.sqrt(1 + (count - 1) * max(rho, 0)) for name, rho in found.items()}

    central, wider, most = factors(model), dict(intervals), 1.0
    for name, axis in axes.items():
        kind = _SCALE if slots[name].path == ("mutation", _SCALE) else name
        ends = []
        for end in intervals[name] if kind in central else ():
            factor = central[kind]
            for _ in range(2 * (sides[name] == "coalescent")):
                there = _stretched(axis, estimates[name], end, factor)
                factor = factors(model.replace(**{name: there}))[kind]
            ends.append(_stretched(axis, estimates[name], end, factor))
            most = max(most, factor)
        wider[name] = (ends[0], ends[1]) if ends else intervals[name]
    words = (
        f"The intervals of the shared parameters were widened, by a factor of up to {most:.2f}, "
        "since the loci and populations of one species share its large events."
    )
    return wider, [Notice("widened", words)] * (most > 1.005)


def _stretched(axis: Axis, estimate: float, end: float, factor: float) -> float:
    if axis.log:
        ratio = (end + axis.shift) / (estimate + axis.shift)
        end = (estimate + axis.shift) * ratio**factor - axis.shift
    else:
        end = estimate + factor * (end - estimate)
    return float(f"{min(max(end, axis.low), axis.high):.6g}")


@one_thread()
def correlations(
    model: Model, axes: Mapping[str, Axis], n: int, sites: float, sets: int, seed: int
) -> dict[str, float]:
    """Between the estimates from two unlinked loci, for θ and each of the ``axes``.

    A locus has n sequences, and so many segregating ``sites`` on average.
    """
    names: Collection[str] = [_SCALE, *axes]
    if not Rates(model.coalescent, n).rows(n)[0][:, 3:].any():
        return dict.fromkeys(names, 0.0)
    classes = np.unique(np.geomspace(1, n, 9)[:-1].astype(int))

    def lengths(at: Model, loci: int) -> Floats:
        history, count = at.scaled_demography(dated=False), sets * _LOCI // loci
        spectra = branch_spectra(at.coalescent, history, n, loci, count, derive_seed(seed, loci))
        return np.add.reduceat(spectra, classes, axis=2)

    together, rng = lengths(model, _LOCI), np.random.default_rng(seed)
    theta = sites / together.sum(axis=2).mean()

    def features(means: Floats) -> Floats:
        counts = rng.poisson(theta * means)
        totals = counts.sum(axis=2, keepdims=True)
        return np.concatenate([np.sqrt(counts / (totals + 1)), np.log(totals + 1)], axis=2)

    pairs = [(together * math.exp(-_STEP), together * math.exp(_STEP))]
    for name, axis in axes.items():
        value = model.parameters[name]
        step = _STEP * (2 * (value + axis.shift) if axis.log else axis.high - axis.low)
        low, high = np.clip([value - step, value + step], axis.low, axis.high).tolist()
        pairs.append(tuple(lengths(model.replace(**{name: end}), 1) for end in (low, high)))  # type: ignore[arg-type]
    slopes = np.array([(features(b) - features(a)).mean(axis=(0, 1)) for a, b in pairs])
    centred = features(together)
    centred -= centred.mean(axis=(0, 1))
    weights = slopes @ np.linalg.pinv(np.cov(centred.reshape(sets * _LOCI, -1).T), 1e-9)
    influences = (np.linalg.pinv(weights @ slopes.T) @ weights).T
    variances = ((centred @ influences) ** 2).sum(axis=(0, 1)) + 1e-300
    # Mutations are not shared, so averaging over them leaves the covariance, with less noise.
    means = np.mean([features(together) @ influences for _ in range(_MUTATINGS)], axis=0)
    means -= means.mean(axis=(0, 1))
    products = (means.sum(axis=1) ** 2 - (means**2).sum(axis=1)).sum(axis=0)
    return dict(zip(names, (products / variances / (_LOCI - 1)).tolist(), strict=True))
