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


def within(value: float, ends: tuple[float, float]) -> str:
    """To the second digit of its interval's width, or to two digits of its own if that is finer."""
    width = ends[1] - ends[0]
    if value == 0 or width <= 1e-9 * abs(value):
        return number(value)
    finer = math.floor(math.log10(abs(value))) - math.floor(math.log10(width))
    return number(value, 2 + max(finer, 0))


def span(ends: tuple[float, float]) -> str:
    return " to ".join(within(end, ends) for end in ends)


def joined(items: Iterable[str]) -> str:
    """'a', 'a and b', or 'a, b and c'."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last
