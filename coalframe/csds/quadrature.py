"""The trunk's integral, ∫ c e^(-ct) ∏_l exp(t θ_l (P_l - I)) dt, as a `Copying` mixture."""

from __future__ import annotations

import math

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.csds.copying import Copying
from coalframe.mutation.loci import Loci

_MAX_CELLS = 100_000_000


def slowest_rate(loci: Loci) -> float:
    """A lineage that is absorbed more slowly than this has long since reached stationarity."""
    return 1e-9 * min(locus.rate for locus in loci.kinds if locus.rate > 0)


def trunk_copying(loci: Loci, rates: Floats, distance: int, order: int | None) -> Copying:
    """A row for each total rate of absorption c in ``rates``.

    With an ``order``, the rule is Gauss-Laguerre's. Without, it is the trapezoid rule in log t,
    whose relative error is below 1e-7 for haplotypes up to ``distance`` mutations apart.
    """
    rates = np.maximum(rates, slowest_rate(loci))
    if order is None:
        times, first, log_weights = _trapezoid(loci, rates, distance)
    else:
        points, weights = np.polynomial.laguerre.laggauss(order)
        times, first = (points / rates[:, None]).ravel(), order * np.arange(len(rates))
        log_weights = np.tile(np.log(weights), (len(rates), 1))
    if not loci.once:
        return Copying(_log_transitions(loci, times), first, log_weights)
    # The limit of many sites: each difference is a mutation, and there is no other.
    mutations = loci.theta * times
    log_matrices = np.log(mutations)[:, None, None, None] * (1 - np.eye(2))
    log_weights -= mutations[first[:, None] + np.arange(log_weights.shape[1])]
    return Copying(log_matrices, first, log_weights)


def _trapezoid(loci: Loci, rates: Floats, distance: int) -> tuple[Floats, np.ndarray, Floats]:
    # At distance d the integrand is a Gamma(d + 1) density, of width 1 / √(d + 1) in log t.
    step = _smoothness(loci) / (2.6 + 0.75 * math.sqrt(distance + 1))
    early = np.log(1e-4 / (rates + 2 * loci.theta))
    late = np.log((distance + 8 * math.sqrt(distance) + 22) / rates)
    lowest = np.floor(early / step).astype(np.int64)
    width = int(np.ceil(late / step - lowest).max()) + 1
    times = np.exp(step * np.arange(lowest.min(), lowest.max() + width))
    first = lowest - lowest.min()
    scaled = rates[:, None] * times[first[:, None] + np.arange(width)]
    log_weights = np.log(step * scaled) - scaled
    log_weights[:, 0] -= math.log(-math.expm1(-step))  # the nodes before the first
    return times, first, log_weights - np.log(np.exp(log_weights).sum(axis=1, keepdims=True))


def _smoothness(loci: Loci) -> float:
    """Below 1 if a chain cycles, so that its transition chances oscillate in time."""
    angle = 0.0
    for matrix in {locus.matrix.tobytes(): locus.matrix for locus in loci.kinds}.values():
        decay = 1 - np.linalg.eigvals(matrix)
        angle = max(angle, np.abs(np.angle(decay[np.abs(decay) > 1e-6])).max(initial=0))
    return max(1 - angle / (math.pi / 2), 0.1)


def _log_transitions(loci: Loci, times: Floats) -> Floats:
    """log exp(t θ_l (P_l - I)) for each time and kind, accurate in even the smallest entries."""
    changes = loci.changes
    kinds, size, _ = changes.shape
    if len(times) * changes.size > _MAX_CELLS:
        raise CoalframeError(
            "the CSD's tables would not fit in memory: use fewer distinct site rates or alleles, "
            "or leave quadrature at its default"
        )
    # Uniformisation over a short time, then squaring: nothing is ever subtracted.
    leaving = changes.sum(axis=2)
    speed = np.maximum(leaving.max(axis=1), 1e-300)
    jump = changes / speed[:, None, None] + np.eye(size) * (1 - leaving / speed[:, None])[..., None]
    squarings = np.maximum(np.ceil(np.log2(times * speed.max())), 0).astype(int)
    short = np.outer(times / 2.0**squarings, speed)
    result = np.zeros((len(times), kinds, size, size))
    power, weight = np.broadcast_to(np.eye(size), jump.shape), np.ones_like(short)
    for jumps in range(1, 20 + min(int(loci.steps.max()), 60)):
        result += weight[:, :, None, None] * power
        power, weight = power @ jump, weight * short / jumps
        weight[weight < 1e-250] = 0
    for done in range(squarings.max() + 1):
        result /= result.sum(axis=3, keepdims=True)
        more = squarings > done
        result[more] = result[more] @ result[more]
    with np.errstate(divide="ignore"):
        return np.log(result)
