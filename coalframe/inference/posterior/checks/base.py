"""The interface of model checks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.component import Component
from coalframe.core.components.registry import blaming
from coalframe.inference.posterior.checks.polymorphism import Polymorphism


@attrs.frozen
class Check(Component):
    """A statistic by which the data are ranked among samples simulated from a posterior.

    ``title`` names it in tables and figures, and is by default its spec string. ``too_low`` and
    ``too_high`` complete "the data have …" when it is out of line, and ``{title}`` in them stands
    for the title. If ``too_low`` is empty, only high values count.
    """

    kind = "check"
    title: ClassVar[str] = ""
    too_low: ClassVar[str] = "too low a value of {title}"
    too_high: ClassVar[str] = "too high a value of {title}"

    def applies(self, data: Polymorphism) -> bool:
        """Say whether the check has a meaning for the observed ``data``, or is to be left out."""
        return True

    @abstractmethod
    def statistic(self, data: Polymorphism) -> Any:
        """Measure the ``data`` of one sample, observed or simulated, in which no site need vary.

        Returns
        -------
        A finite number; or anything small, if `scores` makes a number of it.
        """

    def scores(self, statistics: Sequence[Any]) -> Any:
        """Turn the statistics into the numbers that are ranked. By default they are those.

        Parameters
        ----------
        statistics
            The `statistic` of the data and of each simulation. All must be treated alike.

        Returns
        -------
        A finite number for each, such as its distance from their mean.
        """
        return statistics


def words(check: Check) -> tuple[str, ...]:
    """Its title, and what it means if the data lie below the simulations, or above them."""
    title = check.title or check.spec
    return title, *(side.replace("{title}", title) for side in (check.too_low, check.too_high))


def scored(check: Check, statistics: Sequence[Any]) -> Floats:
    """The scores of a check, unless they cannot be ranked."""
    with blaming(type(check)):
        scores = np.array(check.scores(statistics), dtype=float)
        if scores.shape != (len(statistics),) or not np.isfinite(scores).all():
            raise ValueError("it must give one finite number for every sample")
    return scores


def tied(scores: Floats) -> Floats:
    """The scores to nine digits of their size, so that those apart only by rounding are equal."""
    unit = 10 ** np.floor(np.log10(np.quantile(np.abs(scores), 0.9) or 1))
    return (scores / unit).round(9) * unit
