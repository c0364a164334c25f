"""A surface from the chain's likelihood ratios."""

from __future__ import annotations

import itertools

import numpy as np

from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate, Estimator
from coalframe.histories.problem import Problem
from coalframe.inference.choice import absolute
from coalframe.inference.ratios.relative import relative, shifted
from coalframe.inference.running.runner import Runner
from coalframe.inference.surface.grid import Place
from coalframe.model.model import Model

_BLOCK = 500  # points that share one ladder at most: each genealogy is scored under them all


def heights(
    sample: Sample, model: Model, places: list[Place], estimator: Estimator, runner: Runner
) -> tuple[list[Estimate | None], bool]:
    """An estimate for each place, and whether they are only relative to the best."""
    rows = [tuple(place.values()) for place in places]
    centre = tuple(float(np.quantile(c, 0.5, method="lower")) for c in zip(*rows, strict=True))
    parts = [rows[i : i + _BLOCK] for i in range(0, len(rows), _BLOCK)]
    blocks, listed = {}, []
    for i, part in enumerate(parts):
        ends = itertools.product(*((min(c), max(c)) for c in zip(*part, strict=True)))
        corners = list(dict.fromkeys([centre, *ends]))
        listed.append(list(dict.fromkeys([*corners, *part])))
        models = [model.replace(**dict(zip(places[0], row, strict=True))) for row in listed[-1]]
        blocks[f"ratios from point {i * _BLOCK}"] = models, range(len(corners))
    estimates: list[Estimate | None] = []
    for part, own, found in zip(
        parts, listed, relative(sample, blocks, estimator, runner), strict=True
    ):
        estimates += map(dict(zip(own, found, strict=True)).get, part)
    best = int(np.argmax([e.log_likelihood if e else -np.inf for e in estimates]))
    top = absolute(Problem(sample, model.replace(**places[best])), estimator, runner, "surface")
    return [shifted(e, top) if e and top else e for e in estimates], top is None
