"""The `Proposal` interface."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.component import Component
from coalframe.core.errors import CoalframeError
from coalframe.csds.copying import Copying
from coalframe.histories.problem import Configuration, Event, Problem


class Steering(NamedTuple):
    """A proposal as arrays: the factorised one of a CSD, with its κ for each level."""

    copying: Copying
    kappas: Floats


class Proposal(Component):
    """A distribution over the events that can have come last."""

    kind: ClassVar[str] = "proposal"

    @abstractmethod
    def log_weights(
        self, state: Configuration, events: Sequence[Event], problem: Problem
    ) -> Floats:
        """For each of ``problem.events(state)``, the log of its chance, up to a constant.

        Every event needs a positive chance, or the estimate would be biased.
        """

    def steering(self, problem: Problem) -> Steering | None:
        """The same distribution as arrays, if it has that form. Then it runs compiled."""
        return None

    def distribution(self, state: Configuration, problem: Problem) -> tuple[list[Event], Floats]:
        """The events that can have led to a configuration, and the log of the chance of each."""
        events = problem.events(state)
        if not events:
            return events, np.zeros(0)
        logs = np.asarray(self.log_weights(state, events, problem), dtype=float)
        if logs.shape != (len(events),) or not np.isfinite(logs).all():
            raise CoalframeError(
                f"the proposal {self} lacks full support: it must give a finite log weight to "
                f"each of the {len(events)} events from {dict(state)}"
            )
        return events, logs - np.logaddexp.reduce(logs)
