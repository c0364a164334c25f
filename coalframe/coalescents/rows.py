"""Merger rates at every level, from those of the top level alone.

Λ-coalescents are consistent: λ_{n-1,k} = λ_{n,k} + λ_{n,k+1}. Every term is positive, so walking
down loses no accuracy, and one row is all the memory that it takes.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, kernel
from coalframe.core.arrays import Floats, Ints

_NEGLIGIBLE = 1e-300  # below this, arithmetic turns subnormal and slow


@inner
def step_down(row: Floats, top: int, n: int) -> int:
    """Turn the row of level n into that of n - 1. ``top`` is its last non-zero index."""
    last = min(top, n - 1)
    scale = 1.0 / n
    for i in range(last - 1):
        rate = (row[i + 2] * (n - 2 - i) + row[i + 3] * (i + 3)) * scale
        row[i + 2] = rate if rate > _NEGLIGIBLE else 0.0
    row[last + 1] = 0.0
    while last > 2 and row[last] == 0.0:
        last -= 1
    return last


@inline
def step_all_down(rows: Floats, tops: Ints, n: int) -> None:
    for part in range(len(tops)):
        tops[part] = step_down(rows[part], tops[part], n)


@kernel
def walk_down(rows: Floats, tops: Ints, n: int, low: int, joins: Floats, losses: Floats) -> None:
    """Walk from level n to ``low``, leaving the rows there.

    ``joins[part, k, j]`` is the relative rate at which k participants end as j + 1 lineages. If
    ``losses`` has room, ``losses[m - low - 1, r]`` gains the rate of going from m to m - r.
    """
    for m in range(n, low, -1):
        if len(losses):
            for part in range(len(tops)):
                for j in range(joins.shape[2]):
                    for k in range(j + 2, tops[part] + 1):
                        losses[m - low - 1, k - j - 1] += rows[part, k] * joins[part, k, j]
        step_all_down(rows, tops, m)


@kernel
def total_rates(
    rows: Floats, tops: Ints, n: int, low: int, merging: Floats, totals: Floats, pairs: Floats
) -> None:
    """Fill in g_m and the first part's λ_{m,2} for the levels from n down to low + 1.

    ``merging[part, k]`` is the relative rate of the events in which any of k participants merge.
    """
    for m in range(n, low, -1):
        total = 0.0
        for part in range(len(tops)):
            for k in range(2, tops[part] + 1):
                total += rows[part, k] * merging[part, k]
        totals[m] = total
        pairs[m] = rows[0, 2] / (0.5 * m * (m - 1))
        step_all_down(rows, tops, m)


@kernel
def no_mutation(
    losses: Floats, low: int, theta: float, q: Floats, log_q: Floats, u: Floats
) -> None:
    """Extend q_m, the chance of no mutation on a genealogy of m, over a block of levels.

    u = (1 - q) / θ has a recursion of its own, which stays accurate where q is close to 1.
    """
    for i in range(len(losses)):
        m = low + 1 + i
        width = min(m, losses.shape[1])
        leaving, into_q, into_u = m * theta, 0.0, float(m)
        for r in range(1, width):
            leaving += losses[i, r]
            into_q += losses[i, r] * q[m - r]
            into_u += losses[i, r] * u[m - r]
        u[m] = into_u / leaving
        if into_q > 1e-250:
            log_q[m] = math.log(into_q / leaving)
        else:
            log_q[m] = _log_inflow(losses[i], width, log_q, m) - math.log(leaving)
        q[m] = math.exp(log_q[m]) if log_q[m] > -690.0 else 0.0


@inner
def _log_inflow(losses: Floats, width: int, log_q: Floats, m: int) -> float:
    largest, total = -math.inf, 0.0
    for r in range(1, width):
        if losses[r] > 0.0:
            term = math.log(losses[r]) + log_q[m - r]
            if term > largest:
                largest, total = term, total * math.exp(largest - term)
            total += math.exp(term - largest)
    return largest + math.log(total)
