"""The coalescent's density of a timed tree, as tables of rates."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaln

from coalframe.coalescents.rates import Rates, log_binomial
from coalframe.core.arrays import Floats


def event_rates(rates: Rates) -> Floats:
    """[p, M, b]: the log rate at which p given groups, of M lineages in all, merge among b.

    With equal boxes it does not depend on the sizes of the groups.
    """
    n = rates.n
    table = np.full((max(map(len, rates.shapes)) + 2, n + 3, n + 2), -np.inf)
    for boxes, row in zip(rates.shapes, rates.log_rates(n), strict=True):
        d = len(boxes)
        for b in range(n, 1, -1):
            for filled in range(1, min(d, b - 1) + 1):
                ways = gammaln(d + 1) - gammaln(d - filled + 1)
                for alone in range(filled):  # lineages that take part, each in a box of its own
                    m = np.arange(2 * (filled - alone), b - alone + 1)
                    terms = ways + log_binomial(b - m, alone) - (m + alone) * math.log(d)
                    own = table[filled - alone, m, b]
                    table[filled - alone, m, b] = np.logaddexp(own, terms + row[m + alone])
            row = np.logaddexp(row[:-1], row[1:])
    return table
