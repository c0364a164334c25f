"""A known molecular clock, and what it turns into years."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from coalframe.core.errors import CoalframeError

PER_SITE = "/site"


class Derived(float):
    """A timescale that follows from θ and the clock rate, and was not given."""


def as_clock_rate(value: float | str | None) -> float | str | None:
    """A sequence's rate as a number, or a site's as text such as ``1e-08/site``."""
    if value is None:
        return None
    per_site = isinstance(value, str) and value.strip().endswith(PER_SITE)
    try:
        rate = float(str(value).strip().removesuffix(PER_SITE))
    except ValueError:
        rate = math.nan
    if not 1e-30 <= rate <= 1e30:
        raise CoalframeError(
            "clock_rate must be a positive number of mutations a year: a sequence's, such as 0.3, "
            f"or a site's, such as '1e-8/site'; got {value!r}"
        )
    return f"{rate!r}{PER_SITE}" if per_site else rate


def in_years(
    values: Mapping[str, Any],
    powers: Mapping[str, int],
    sites: float,
    generation_time: float | None,
    latest_date: float | None,
) -> dict[str, Any]:
    """All that a timescale gives a unit to. The values may be numbers or arrays of draws.

    ``values`` has the ``timescale``, and may have ``theta`` and ``root_age``. ``powers`` is 1 for
    each of them that is a time in coalescent units, and -1 for each that is a rate.
    """
    years, converted = values["timescale"], {}
    for name, power in powers.items():
        converted[f"{name}_years" if power > 0 else f"{name}_per_year"] = (
            values[name] * years**power
        )
    if latest_date is not None and "root_age_years" in converted:
        converted["root_date"] = latest_date - converted["root_age_years"]
    if "theta" in values:
        converted["clock_rate"] = values["theta"] / years
        converted["clock_rate_per_site"] = converted["clock_rate"] / sites
    if generation_time is not None:
        converted["effective_population_size"] = years / generation_time
    return converted
