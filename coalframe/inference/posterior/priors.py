"""The prior of each free parameter, as the chain takes it and in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.genealogies.chain.families import SLICES, Range
from coalframe.inference.space import Space
from coalframe.model.model import Model, model_slots

CLOCKS = ("clock_rate", "clock_rate_per_site")
_NEGLECTED = 1e-9  # of a prior's mass, at each end


def flat_ranges(space: Space) -> dict[str, Range]:
    """Uniform on the scale that a fit searches."""
    return {
        name: Range(a.low, a.high, a.shift if a.log else None, ceiling=space.ceilings.get(name, 0))
        for name, a in (space.axes | dict(space.integrated)).items()
    }


def with_priors(
    space: Space, priors: Mapping[str, Any] | None, sites: int
) -> tuple[dict[str, Range], dict[str, str]]:
    """The ranges, and a description of each given prior, which is cut off at the bounds.

    A prior of the clock rate takes the place of the timescale's.
    """
    if not isinstance(priors, Mapping | None):
        raise CoalframeError(f"priors must map parameter names to distributions; got {priors!r}")
    ranges, words = flat_ranges(space), {}
    for name, prior in (priors or {}).items():
        if name not in ranges and name not in CLOCKS:
            raise CoalframeError(
                f"there is a prior for {name!r}, but the free parameters are: "
                f"{', '.join(ranges) or 'none'}"
            )
        span = _sliced(name, prior, ranges.get(name, Range(1e-30, 1e30, 0.0)))
        words[name] = f"{_name(prior)}, from {span.low:.6g} to {span.high:.6g}"
        if name in CLOCKS:
            if "clock_rate" in ranges or "timescale" in (priors or {}):
                raise CoalframeError(f"give one prior among timescale, {' and '.join(CLOCKS)}")
            length = sites if name == CLOCKS[1] else 1
            name, span = "clock_rate", span._replace(low=span.low * length, high=span.high * length)
            ranges.pop("timescale", None)
        ranges[name] = span
    return ranges, words


def described(
    model: Model, ranges: Mapping[str, Range], given: Mapping[str, str]
) -> dict[str, str]:
    """Every prior in words: the ``given`` ones, a vector's joint one, and the flat ones."""
    words, known = {}, model_slots(model)
    for name, span in ranges.items():
        if name in known and (joint := known[name].prior):
            words[name.rpartition(".")[0]] = joint.words
        elif name in known:
            scale = f"log({span.shift:g} + {name})" if span.shift else f"log {name}"
            scale = "" if span.shift is None else f" in {scale},"
            words[name] = f"uniform{scale} from {span.low:g} to {span.high:g}"
    return words | dict(given)


def _name(prior: Any) -> str:
    if not hasattr(getattr(prior, "dist", None), "name"):
        return type(prior).__name__
    given = [*map(str, prior.args), *(f"{key}={value}" for key, value in prior.kwds.items())]
    return f"{prior.dist.name}({', '.join(given)})"


def _sliced(name: str, prior: Any, flat: Range) -> Range:
    """Each slice gets its exact mass, so a density may jump or have a pole."""
    quantile = getattr(prior, "ppf", None) or getattr(prior, "icdf", None)
    try:
        if quantile is None or not hasattr(prior, "pdf"):
            raise TypeError
        low, high = (float(prior.cdf(end)) for end in (flat.low, flat.high))
        if np.isnan(high - low):  # SciPy's answer to parameters out of range
            raise ValueError
    except (TypeError, ValueError, AttributeError):
        raise CoalframeError(
            f"the prior of {name} must be a continuous distribution with its parameters, such as "
            f"scipy.stats.uniform(1, 1); got {prior!r}"
        ) from None
    if not high - low > 1e-6:
        raise CoalframeError(
            f"the prior of {name} has next to no mass from {flat.low:g} to {flat.high:g}; "
            "change it, or the bounds"
        )
    ends = quantile(low + (high - low) * np.array([_NEGLECTED, 1 - _NEGLECTED]))
    first, last = np.clip(ends, flat.low, flat.high).tolist()
    own = Range(first, last, flat.shift)
    edges = own.value(np.linspace(own.scaled(own.low), own.scaled(own.high), SLICES + 1))
    if not (np.diff(edges) > 0).all():
        raise CoalframeError(
            f"the prior of {name} is too narrow to draw from; to fix {name}, leave it out of free"
        )
    return own._replace(log_prior=np.log(np.maximum(np.diff(prior.cdf(edges)), 1e-300)))
