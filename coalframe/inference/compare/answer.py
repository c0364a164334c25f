"""Multiple mergers, a change in size, both, or neither: the answer in plain words."""

from __future__ import annotations

from collections.abc import Sequence

from coalframe.core.notices import Notice
from coalframe.estimators.base import Estimate
from coalframe.inference.composite import shifted

_CLOSE = 2.0  # standard errors, within which a ratio is too close to its threshold to call


def _falls(table: Sequence[Sequence[Estimate]]) -> list[Estimate]:
    """How far the best model is above the best without mergers, a change in size, and either."""
    groups = [cell for row in table for cell in row], [row[0] for row in table], table[0]
    best, *rivals = (max(group, key=lambda cell: cell.log_likelihood) for group in groups)
    return [shifted(best, rival, -1) for rival in (*rivals, table[0][0])]


def close_call(table: Sequence[Sequence[Estimate]], drop: float) -> list[Notice]:
    """A warning if Monte Carlo error could change the `answer`."""
    close = any(abs(f.log_likelihood - drop) < _CLOSE * f.standard_error for f in _falls(table))
    warning = "The answer is a close call, which another seed may change."
    return [Notice("close-call", warning)] * close


def answer(table: Sequence[Sequence[Estimate]], drop: float, change: str) -> tuple[str, str]:
    """A verdict and its sentence, from ``table[demography][coalescent]``.

    The first row has a constant size, and the first column is Kingman's. The data ask for something
    if every model without it is more than ``drop`` below the best.
    """
    gaps = [fall.log_likelihood for fall in _falls(table)]
    mergers, size, either = (gap > drop for gap in gaps)
    costs = (
        f"Leaving out multiple mergers costs {gaps[0]:.1f} log units, {change} {gaps[1]:.1f}, and "
        f"both {gaps[2]:.1f}; more than {drop:.2f} counts."
    )
    if close_call(table, drop):
        costs += " That is a close call, which another seed may change."
    if not all(cell.reliable for row in table for cell in row):
        return "unknown", "No answer: a fit or a ratio is not reliable."
    if mergers and size:
        return "both", f"The data ask for both multiple mergers and {change}. {costs}"
    if mergers:
        return "multiple mergers", f"The data ask for multiple mergers, not for {change}. {costs}"
    if size:
        return change, f"The data ask for {change}, not for multiple mergers. {costs}"
    if either:
        return "cannot tell", (
            f"The data cannot tell multiple mergers from {change}: Kingman at a constant size fits "
            f"poorly, but either one is enough. {costs}"
        )
    return "neither", (
        f"The data ask for neither multiple mergers nor {change}: they cannot tell any of these "
        f"models from Kingman at a constant size. {costs}"
    )
