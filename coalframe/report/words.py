"""Numbers and the names of parameters, as the page writes them."""

from __future__ import annotations

import math
from collections.abc import Iterable

_SYMBOLS = {
    "theta": "θ",
    "alpha": "α",
    "psi": "ψ",
    "kappa": "κ",
    "shape": "gamma shape",
    "root_age": "root age",
    "root_age_years": "root age in years",
    "clock_rate": "clock rate",
}


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name)


def number(value: float, digits: int = 3) -> str:
    """So many significant digits, with an exponent only for the very small or large."""
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    power = math.floor(math.log10(abs(rounded)))
    if -5 < power < 9:
        text = f"{rounded:,.{max(digits - 1 - power, 0)}f}"
    else:
        text = f"{rounded:.{digits - 1}e}"
    return text.replace("-", "−")


def span(ends: tuple[float, float]) -> str:
    return f"{number(ends[0])} to {number(ends[1])}"


def joined(items: Iterable[str]) -> str:
    """'a', 'a and b', or 'a, b and c'."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last
