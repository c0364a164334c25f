"""A surface from an estimator's likelihood ratios."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate, Estimator
from coalframe.inference.choice import absolute
from coalframe.inference.composite import shifted
from coalframe.inference.interface import IMPOSSIBLE
from coalframe.inference.relative import relative
from coalframe.inference.running.runner import Runner
from coalframe.inference.surface.grid import Place
from coalframe.model.model import Model

_BLOCK = 500  # points in one call at most: the chain scores each genealogy under them all


def heights(
    samples: Sequence[Sample],
    model_at: Callable[[Place], Model],
    places: list[Place],
    estimator: Estimator,
    runner: Runner,
) -> tuple[list[Estimate | None], bool]:
    """An estimate for each place, and whether they are only relative to the best."""
    rows = [tuple(place.values()) for place in places]
    centre = tuple(float(np.quantile(c, 0.5, method="lower")) for c in zip(*rows, strict=True))
    parts = [rows[i : i + _BLOCK] for i in range(0, len(rows), _BLOCK)]
    listed = {}
    for i, part in enumerate(parts):
        corners = itertools.product(*((min(c), max(c)) for c in zip(*part, strict=True)))
        listed[f"ratios from point {i * _BLOCK}"] = list(dict.fromkeys([centre, *corners, *part]))
    blocks = {
        key: [model_at(dict(zip(places[0], row, strict=True))) for row in block]
        for key, block in listed.items()
    }
    ratios = relative(samples, blocks, estimator, runner)
    estimates: list[Estimate | None] = []
    for part, block, results in zip(parts, listed.values(), ratios, strict=True):
        estimates += map(dict(zip(block, results, strict=True)).get, part)
    best = int(np.argmax([e.log_likelihood if e else -np.inf for e in estimates]))
    if (peak := estimates[best]) is None:
        raise CoalframeError(f"{model_at(places[0])}: {IMPOSSIBLE}")
    gaps = [e and shifted(e, peak, -1) for e in estimates]
    gaps[best] = attrs.evolve(peak, log_likelihood=0, standard_error=0)
    top = absolute(samples, model_at(places[best]), estimator, runner, "surface")
    return [shifted(gap, top) if gap and top else gap for gap in gaps], top is None
