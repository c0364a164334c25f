"""The model at a point of a grid, with each sample's separate parameters fitted there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.notices import Notice
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimator
from coalframe.inference.fit.maxima import find_summit
from coalframe.inference.maximum.search import Objective
from coalframe.inference.running.runner import Runner
from coalframe.inference.space import free_names, search_space
from coalframe.inference.surface.grid import Place
from coalframe.model.joint import Joint
from coalframe.model.model import Model, model_slots


class Profile:
    """A function from a place to its model. A fit is made once, however many places need it."""

    def __init__(
        self, samples: Sequence[Sample], model: Model, estimator: Estimator, runner: Runner
    ) -> None:
        self._samples, self._model, self._estimator, self._runner = (
            samples,
            model,
            estimator,
            runner,
        )
        self._fits: dict[tuple[int, str], tuple[dict[str, float], bool]] = {}
        self._doubtful: list[Place] = []
        self._fitted: set[str] = set()

    def __call__(self, place: Place) -> Model:
        model, values = self._model.replace(**place), dict[str, float]()
        if not isinstance(model, Joint):
            return model
        for i, (member, names) in enumerate(zip(model.members, model.names, strict=True)):
            own = [name for name, slot in model_slots(member).items() if not slot.prior]
            free = [n for n in own if n in model.separate and not {n, names[n]} & place.keys()]
            if free:
                found, reliable = self._fit(i, member, free)
                values |= {names[name]: value for name, value in found.items()}
                self._doubtful += [place] * (not reliable)
                self._fitted.update(free)
        return model.replace(**values) if values else model

    def _fit(self, sample: int, model: Model, free: list[str]) -> tuple[dict[str, float], bool]:
        if (key := (sample, str(model))) not in self._fits:
            space = search_space(model, free_names(model, free), {})
            name = f"sample {sample} under {model}"
            goal = Objective((self._samples[sample],), model, space, self._estimator, name)
            summit = find_summit(goal, self._runner, drop=0)
            self._fits[key] = dict(summit.reading.values), summit.height.reliable
        return self._fits[key]

    def reliable(self, places: Sequence[Place]) -> Array:
        """For each place, whether its fits converged."""
        return np.array([place not in self._doubtful for place in places])

    def notes(self) -> list[Notice]:
        words = f"At each point, each sample has its own best {' and '.join(sorted(self._fitted))}."
        failed = "Some of those fits did not converge, so their points are not reliable."
        notes = [Notice("profiled", words)] * bool(self._fitted)
        return notes + [Notice("not-converged", failed)] * bool(self._doubtful)
