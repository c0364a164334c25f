"""The model halfway between two others, whether or not they are of one family."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.combined import Mixture
from coalframe.core.components.nesting import replaced, slots
from coalframe.core.errors import CoalframeError
from coalframe.demography.base import Demography
from coalframe.demography.pieces import Pieces
from coalframe.genealogies.chain.families import Faded
from coalframe.inference.composite import rate_signature
from coalframe.inference.ratios.thinning import Thinned
from coalframe.model.model import Model


def halfway(first: Model, second: Model, thinning: bool = False, dated: bool = False) -> Model:
    """With ``thinning``, the way to a first model with only pair mergers makes mergers smaller."""
    mutation = _within_family(first.mutation, second.mutation)
    if mutation is None:
        raise CoalframeError(
            f"the chain cannot pass from {first.mutation} to {second.mutation}; name an estimator"
        )
    ends = first.coalescent, second.coalescent
    wholes = [end.whole if isinstance(end, Thinned) else end for end in ends]
    shares = [end.share if isinstance(end, Thinned) else 1.0 for end in ends]
    coalescent = _nested(wholes[0], wholes[1], rate_signature) or _mixture(*wholes)
    if thinning and _pairs_only(ends[0]) and not _pairs_only(ends[1]):
        coalescent, shares[0] = wholes[1], 0.0
    elif any(map(_pairs_only, ends)):  # which thinning leaves as it is
        shares = [min(shares)] * 2
    errors = math.sqrt((1 + (first.errors or 0)) * (1 + (second.errors or 0))) - 1
    return Model(
        coalescent if min(shares) == 1 else Thinned(coalescent, sum(shares) / 2),
        mutation,
        _demography(first.scaled_demography(dated), second.scaled_demography(dated)),
        math.sqrt(first.timescale * second.timescale)
        if first.timescale and second.timescale
        else None,
        errors or None,
    )


def _demography(first: Demography, second: Demography) -> Demography:
    """Within a family that holds both; or else the geometric mean of their speeds."""
    ends = Faded.of(first), Faded.of(second)
    skyline = ends[0].skyline or ends[1].skyline
    if first == second or (not skyline and (first := _nested(first, second, _speeds))):
        return first
    starts = np.union1d(*(end.base.starts for end in ends))
    logs = sum(end.base.log_speed(starts) for end in ends)
    growths = sum(e.base.growths[np.searchsorted(e.base.starts, starts, "right") - 1] for e in ends)
    return Faded(Pieces(starts, logs / 2, growths / 2), skyline, sum(e.weight for e in ends) / 2)


def _pairs_only(coalescent: Coalescent) -> bool:
    return coalescent.rate(4, 2) > 1 - 1e-12


def _speeds(demography: Demography) -> Any:
    return demography.pieces().log_speed(np.r_[0, np.geomspace(1e-6, 100, 60)]).round(9).tolist()


def _nested(first: Any, second: Any, signature: Callable[[Any], Any]) -> Any:
    """Halfway within a family that holds both, as Beta holds Kingman at an end of α's range."""
    if middle := _within_family(first, second):
        return middle
    for wide, narrow in ((first, second), (second, first)):
        for slot in slots(wide).values():
            for value in (slot.declared.low, slot.declared.high, 1.0):
                with contextlib.suppress(CoalframeError):
                    if signature(end := replaced(wide, {slot.path: value})) == signature(narrow):
                        return _within_family(wide, end)
    return None


def _within_family(first: Any, second: Any) -> Any:
    """The component with each parameter halfway on its scale, if they differ in nothing else."""
    one, other = slots(first), slots(second)
    if type(first) is not type(second) or one.keys() != other.keys():
        return None
    if replaced(first, {slot.path: slot.value for slot in other.values()}) != second:
        return None
    middles = {}
    for slot, value in zip(one.values(), (slot.value for slot in other.values()), strict=True):
        shift = slot.declared.shift
        product = (slot.value + shift) * (value + shift)
        logarithmic = slot.declared.log and product > 0
        middle = math.sqrt(product) - shift if logarithmic else (slot.value + value) / 2
        middles[slot.path] = min(max(middle, min(slot.value, value)), max(slot.value, value))
    return replaced(first, middles)


def _mixture(*ends: Coalescent) -> Mixture:
    parts: list[Coalescent] = []
    weights: list[float] = []
    for end in ends:
        own = (end.components, end.weights) if isinstance(end, Mixture) else ([end], [1.0])
        for part, weight in zip(*own, strict=True):
            if part not in parts:
                parts.append(part)
                weights.append(0.0)
            weights[parts.index(part)] += weight / len(ends)
    return Mixture(parts, tuple(weights))
