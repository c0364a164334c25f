"""The result of evaluating a grid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from coalframe.core import display as text
from coalframe.core.arrays import Array, Floats
from coalframe.core.notices import Notice, notices
from coalframe.core.provenance import Provenance
from coalframe.core.results import EQUAL_CONTENT, Record, Result

_MAX_ROWS = 200  # printed


@attrs.frozen
class Surface(Result):
    """Log-likelihoods on a grid: each array has one axis for each key of ``grid``, in order.

    Parameters
    ----------
    log_likelihood, standard_error, reliable
        In natural logs. Where the estimator gave up, they are -inf, inf and false.
    method, drivers
        How the points were computed, and the driving values if the method has any.
    relative
        Whether the values are differences from the best, as the likelihood was out of reach.
    """

    kind: ClassVar[str] = "surface"

    grid: Mapping[str, Floats] = attrs.field(eq=EQUAL_CONTENT)
    log_likelihood: Floats = attrs.field(eq=EQUAL_CONTENT)
    standard_error: Floats = attrs.field(eq=EQUAL_CONTENT)
    reliable: Array = attrs.field(eq=EQUAL_CONTENT)
    method: str
    drivers: tuple[Mapping[str, float], ...]
    approximate: bool
    composite: bool
    warnings: tuple[Notice, ...] = attrs.field(converter=notices)
    provenance: Provenance = attrs.field(repr=False)
    relative: bool = False

    @property
    def label(self) -> str:
        """What the values are."""
        name = text.likelihood_label(self.approximate, self.provenance)
        return "relative " * self.relative + name

    @property
    def best(self) -> dict[str, float]:
        """The grid point with the highest log-likelihood."""
        return self._place(self._best_index())

    def _best_index(self) -> tuple[Any, ...]:
        return np.unravel_index(self.log_likelihood.argmax(), self.log_likelihood.shape)

    def _place(self, index: tuple[Any, ...]) -> dict[str, float]:
        pairs = zip(self.grid.items(), index, strict=True)
        return {name: float(values[i]) for (name, values), i in pairs}

    def to_dict(self) -> dict[str, Any]:
        return Result.to_dict(self) | {"best": self.best}

    def display(self) -> text.Display:
        label, top = self.label, self._best_index()
        facts: text.Rows = [("best point", _written(self.best))]
        facts += [text.theta_row(self.best["theta"])] if "theta" in self.grid else []
        facts += [
            text.likelihood_row(label, self.log_likelihood[top], self.standard_error[top]),
            ("largest error", f"{self.standard_error[np.isfinite(self.standard_error)].max():.2g}"),
            ("reliable", f"{self.reliable.sum():,} of {self.reliable.size:,} points"),
            ("method", "; ".join([self.method, *map(_written, self.drivers)])),
            *text.model_rows(self.provenance),
            *text.run_rows(self.provenance),
        ]
        return text.Display(self._table(label), facts, self.warnings)

    def _table(self, label: str) -> text.Rows:
        """A matrix for two parameters, if it fits a terminal; else a row for each point."""
        shape, names = self.log_likelihood.shape, list(self.grid)
        if len(shape) == 2 and shape[0] <= _MAX_ROWS and 1 < shape[1] <= 10:
            first, second = self.grid.values()
            rows = [(" \\ ".join(names), *(f"{value:g}" for value in second))]
            for i, value in enumerate(first):
                rows.append((f"{value:g}", *(self._cell((i, j)) for j in range(shape[1]))))
            return rows
        indices = list(np.ndindex(shape))
        if len(indices) > _MAX_ROWS:
            label += f": the best 20 of {len(indices):,} points"
            indices = sorted(indices, key=lambda index: -self.log_likelihood[index])[:20]
        return [(*names, label)] + [
            (*(f"{value:g}" for value in self._place(index).values()), self._cell(index, True))
            for index in indices
        ]

    def _cell(self, index: tuple[int, ...], full: bool = False) -> str:
        value, error = self.log_likelihood[index], self.standard_error[index]
        if value == -np.inf:
            return "none"
        cell = text.with_error(value, error) if full else f"{value:.3f}"
        return cell if self.reliable[index] else f"{cell}?"

    def _records(self) -> list[Record]:
        return [
            {
                **self._place(index),
                "log_likelihood": _finite(self.log_likelihood[index]),
                "standard_error": _finite(self.standard_error[index]),
                "reliable": bool(self.reliable[index]),
                "approximate": self.approximate,
                "composite": self.composite,
                **({"relative": True} if self.relative else {}),
            }
            for index in np.ndindex(self.log_likelihood.shape)
        ]


def _finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def _written(place: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in place.items())
