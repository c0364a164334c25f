"""What the dates of a sample say about the clock."""

from __future__ import annotations

from coalframe.core.notices import Notice

_VAGUE = 10  # the ratio of an interval's ends, past which the dates have not fixed the clock


def weak_dates(rates: tuple[float, float] | None) -> tuple[Notice, ...]:
    """A warning if this interval, of the clock rate or of the timescale, is too wide to use."""
    if rates is None or rates[1] <= _VAGUE * rates[0]:
        return ()
    warning = (
        "The dates hold little signal: the interval for the clock spans more than a factor of "
        f"{_VAGUE}, so ages in years are not to be trusted. Fix timescale if you know the clock."
    )
    return (Notice("weak-dates", warning),)
