"""The samples that a verb is given, and which parameters they share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coalframe.core.components.registry import suggest
from coalframe.core.errors import CoalframeError
from coalframe.data.sample import Sample
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.histories.problem import Problem
from coalframe.inference.likelihood import problem_of
from coalframe.inference.space import as_names
from coalframe.model.joint import Joint
from coalframe.model.model import Model, model_slots, vectors
from coalframe.model.spectra.expected import largest_sample

Given = Sample | Spectrum | Sequence[Sample] | Mapping[str, Sample]


class Sharing(NamedTuple):
    """The ``labels`` are the keys of a mapping, or the places in a list."""

    samples: tuple[Sample, ...]
    labels: tuple[str, ...]
    separate: tuple[str, ...]
    independent: bool

    @classmethod
    def of(
        cls, given: Any, separate: str | Iterable[str] = (), independent: bool = False
    ) -> Sharing:
        listed = given if isinstance(given, list | tuple) else [given]
        labelled = given if isinstance(given, Mapping) else dict(enumerate(listed))
        if any(isinstance(own, Spectrum) for own in labelled.values()):
            return cls((_one_spectrum(labelled, separate, independent),), ("0",), (), False)
        strangers = [type(s).__name__ for s in labelled.values() if not isinstance(s, Sample)]
        if strangers or not labelled:
            raise CoalframeError(
                "expected a Sample, from cf.read or cf.Sample, or a list or a mapping of them; got "
                + (f"a {strangers[0]}" if strangers else f"an empty {type(given).__name__}")
            )
        labels, separate = tuple(map(str, labelled)), separate or ()
        if len(set(labels)) < len(labels):
            raise CoalframeError("two samples have the same name")
        names = as_names(separate, "separate")
        return cls(tuple(labelled.values()), labels, tuple(names), bool(independent))

    def within_reach(self, models: Iterable[Model]) -> Sharing:
        """A spectrum that is too large for one of these models is projected."""
        if not isinstance(spectrum := self.samples[0], Spectrum):
            return self
        sizes = (largest_sample(model.coalescent) for model in models if isinstance(model, Model))
        return self._replace(samples=(spectrum.project(min([spectrum.n, *sizes])),))

    def bind(self, model: Model) -> tuple[list[Problem], Model]:
        """Each sample's problem, and the model with what it leaves to the data filled in.

        That is a `Joint` if there are several samples. It ignores separate names that it lacks.
        """
        problems = self._problems(model)
        if len(problems) == 1:
            return problems, problems[0].model
        slots = model_slots(problems[0].model)
        separate = {n for n in slots if n in self.separate or n.rpartition(".")[0] in self.separate}
        for elements in vectors(problems[0].model).values():
            separate |= (
                {*elements} if slots[elements[0]].prior and separate & {*elements} else set()
            )
        if any(slot.prior and not slot.given and n not in separate for n, slot in slots.items()):
            model = attrs.evolve(model, demography=_common_epochs(problems, model))
            problems = self._problems(model)
        return problems, Joint(
            **attrs.asdict(model, recurse=False),
            members=tuple(problem.model for problem in problems),
            labels=self.labels,
            separate=frozenset(separate),
            independent=self.independent,
        )

    def _problems(self, model: Model) -> list[Problem]:
        problems = []
        for label, sample in zip(self.labels, self.samples, strict=True):
            try:
                problems.append(problem_of(sample, model))
            except CoalframeError as error:
                if len(self.samples) == 1 or not isinstance(model, Model):
                    raise
                raise CoalframeError(f"sample {label}: {error}") from None
        return problems

    def check_names(self, problems: Iterable[Problem]) -> None:
        """Refuse a separate name that the models of these problems all lack."""
        known = [name for p in problems for name in (*p.model.ranges, *vectors(p.model))]
        for name in (name for name in self.separate if name not in known):
            raise CoalframeError(
                f"there is no parameter {name!r} to separate{suggest(name, known)}"
            )


def _one_spectrum(labelled: Mapping[Any, Any], separate: Any, independent: bool) -> Any:
    spectrum, *others = labelled.values()
    if others or separate:
        raise CoalframeError(
            "a spectrum is fitted alone; read_spectrum joins a list of the parts of one genome"
        )
    return spectrum.replace(independent=True) if independent else spectrum


def _common_epochs(problems: Sequence[Problem], given: Model) -> Any:
    """The demography for samples that share its sizes, and so must share its times."""
    chosen: list[Any] = [problem.model.demography for problem in problems]
    in_years = {len(problem.ages) > 1 for problem in problems}
    if len(in_years) > 1 and not getattr(chosen[0], "in_coalescent_units", True):
        raise CoalframeError(
            "dated and undated samples cannot share a skyline, as its times are in years for the "
            "first and in mutations for the second; make its sizes separate"
        )
    if chosen[0] == given.demography:
        return given.demography
    times = np.exp(np.log([demography.times for demography in chosen]).mean(axis=0))
    return attrs.evolve(chosen[0], times=[float(f"{time:.3g}") for time in times])
