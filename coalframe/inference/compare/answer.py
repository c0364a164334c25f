"""Multiple mergers, a change in size, both, or neither: the answer in plain words."""

from __future__ import annotations

from collections.abc import Sequence

from coalframe.estimators.base import Estimate

_CLOSE = 2.0  # standard errors, within which a ratio is too close to its threshold to call


def answer(table: Sequence[Sequence[Estimate]], drop: float, change: str) -> tuple[str, str]:
    """A verdict and its sentence, from ``table[demography][coalescent]``.

    The first row has a constant size, and the first column is Kingman's. The data ask for something
    if every model without it is more than ``drop`` below the best.
    """

    def top(cells: Sequence[Estimate]) -> Estimate:
        return max(cells, key=lambda cell: cell.log_likelihood)

    cells = [cell for row in table for cell in row]
    best, without = top(cells), (top([row[0] for row in table]), top(table[0]), table[0][0])
    gaps = [best.log_likelihood - cell.log_likelihood for cell in without]
    mergers, size, either = (gap > drop for gap in gaps)
    costs = (
        f"Leaving out multiple mergers costs {gaps[0]:.1f} log units, {change} {gaps[1]:.1f}, and "
        f"both {gaps[2]:.1f}; more than {drop:.2f} counts."
    )
    for gap, cell in zip(gaps, without, strict=True):
        if abs(gap - drop) < _CLOSE * (cell.standard_error**2 + best.standard_error**2) ** 0.5:
            costs += " That is a close call, which another seed may change."
            break
    if not all(cell.reliable for cell in cells):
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
