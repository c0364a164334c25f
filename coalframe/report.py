"""Results as text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coalframe.estimators.base import Estimate, Provenance
    from coalframe.model import Model

Rows = list[tuple[str, str]]


def with_error(value: float, error: float) -> str:
    """A value and its standard error, to two digits of the error."""
    if error == 0:
        return f"{value:.10f}"
    digits = min(max(1 - math.floor(math.log10(error)), 1), 10)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def estimate_rows(estimate: Estimate) -> Rows:
    value = with_error(estimate.log_likelihood, estimate.standard_error)
    label = "approximate log-likelihood" if estimate.approximate else "log-likelihood"
    return [
        (label, value + (" (standard error)" if estimate.standard_error else "")),
        ("reliable", "yes" if estimate.reliable else "NO: see the warning"),
    ]


def model_rows(model: Model, provenance: Provenance | None) -> Rows:
    rows = [("coalescent", str(model.coalescent)), ("mutation", str(model.mutation))]
    if (theta := model.parameters.get("theta")) is not None:
        rows.append(("theta", f"{theta:g} a lineage; {2 * theta:g} as most programs count it"))
    if provenance is not None:
        rows += [
            ("sample", f"{provenance.n:,} sequences of {provenance.sites:,} sites"),
            ("estimator", provenance.estimator),
            ("seed", str(provenance.seed)),
        ]
    return rows
