"""The sample and the model of a posterior, in a form that is saved with it."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.core.results import checksum
from coalframe.data.differences import StoredSample
from coalframe.data.sample import cohorts_of, from_cohorts
from coalframe.histories.problem import Problem
from coalframe.inference.composite import rate_signature
from coalframe.model.model import Model


@attrs.frozen
class Setting:
    sample: StoredSample
    specs: Sequence[str]  # of the coalescent, the mutation model and the demography
    timescale: float | None
    rates: str  # tells apart coalescents that have the same spec
    errors: float | None = None
    clock_rate: float | str | None = None
    generation_time: float | None = None
    _model: Model | None = attrs.field(default=None, eq=False)  # which is not saved

    @classmethod
    def of(cls, problem: Problem) -> Setting:
        sample, model = problem.sample, problem.model
        if not problem.loci.once and len(problem.loci) != sample.sites:  # "10" may be one allele
            spaced = {
                date: {tuple(h.split()): k for h, k in counts.items()}
                for date, counts in cohorts_of(sample).items()
            }
            sample = from_cohorts(spaced)
        specs = [model.coalescent.spec, model.mutation.spec, model.demography.spec]
        rates = checksum(rate_signature(model.coalescent))
        timescale = None if model.clock_rate else model.timescale
        rest = model.errors, model.clock_rate, model.generation_time
        return cls(StoredSample.of(sample), specs, timescale, rates, *rest, model)

    def model(self) -> Model:
        if self._model is not None:
            return self._model
        advice = "Install its plugin, or check the posterior in the program that draws it."
        try:
            rest = self.timescale, self.errors, self.clock_rate, self.generation_time
            model = Model(self.specs[0], self.specs[1], self.specs[2], *rest)
        except CoalframeError as error:
            raise CoalframeError(f"cannot rebuild the saved model: {error}. {advice}") from None
        if checksum(rate_signature(model.coalescent)) != self.rates:
            raise CoalframeError(f"{self.specs[0]} is not the coalescent that was saved. {advice}")
        return model
