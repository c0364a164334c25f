"""The maximum of a surrogate, its profiles, and where they cross a level."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Array, Floats
from coalframe.inference.maximum.surrogate import Surrogate
from coalframe.inference.space import Space

_STRIDES = np.array([0, 1, 0.5, 0.2, 0.05, 0.01])
_TILTS = 64
_NEGLIGIBLE = 0.003  # log units
_SURE = 4.0  # standard errors


class End(NamedTuple):
    """One end of a profile interval. If not ``crossed``, the box ended before the profile fell."""

    point: Floats
    crossed: bool


class Peaks:
    """Reads a surrogate within a box around the points that are less than ``depth`` below its top.

    Outside the box it is not trusted. Unless one is given, the box grows as points on its faces
    turn out to be high.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        space: Space,
        depth: float,
        box: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.surrogate = surrogate
        heights = surrogate.height(surrogate.points)
        order = np.argsort(-heights.round(6), kind="stable")
        self._high = surrogate.points[order[heights[order] >= heights.max() - depth]]
        margin = np.clip(0.5 * np.ptp(self._high, axis=0), 0.7, 1.5)
        self.low = np.maximum(self._high.min(axis=0) - margin, space.low)
        self.high = np.minimum(self._high.max(axis=0) + margin, space.high)
        self.low, self.high = box or (self.low, self.high)
        tops, values = self._climb(self._high[:12], np.zeros(len(self.low), dtype=bool))
        self.summit, self.height = tops[values.round(7).argmax()], float(values.max())

    def prefer_boundary(self, space: Space) -> None:
        """Move the summit onto a bound that the values cannot tell from it."""
        for axis in range(len(self.low)):
            ends = np.array([space.low[axis], space.high[axis]])
            end = ends[np.abs(ends - self.summit[axis]).argmin()]
            if self.low[axis] <= end <= self.high[axis]:
                on_bound = (self.summit == space.low) | (self.summit == space.high)
                start = self.summit[None].copy()
                start[0, axis], on_bound[axis] = end, True
                point, (height,) = self._climb(start, on_bound)
                error = self.surrogate.gap_errors(point, self.summit[None])[0]
                if self.height - height < min(error, _NEGLIGIBLE):
                    self.summit, self.height = point[0], float(height)

    def _climb(
        self, points: Floats, fixed: Array, tilts: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Newton's method from many points at once, each on the surrogate plus its own slope."""
        slopes = np.zeros_like(points) if tilts is None else tilts
        rows, identity = np.arange(len(points)), np.eye(points.shape[1])
        for _ in range(40):
            _, gradient, hessian = self.surrogate.shape(points)
            gradient = gradient + slopes
            moving = ~(fixed | np.where(gradient > 0, points >= self.high, points <= self.low))
            both = moving[:, :, None] & moving[:, None, :]
            sizes, vectors = np.linalg.eigh(np.where(both, -hessian, identity))
            along = np.einsum("pab,pa->pb", vectors, gradient * moving)
            along /= np.maximum(np.abs(sizes), np.abs(along) + 1e-12)  # no step is longer than 1
            steps = np.einsum("pab,pb->pa", vectors, along) * moving
            candidates = np.clip(points + _STRIDES[:, None, None] * steps, self.low, self.high)
            heights = self.surrogate.height(candidates.reshape(-1, len(identity)))
            heights = heights.reshape(candidates.shape[:2]) + (candidates * slopes).sum(axis=2)
            chosen = heights.argmax(axis=0)
            points = candidates[chosen, rows]
            if (heights[chosen, rows] - heights[0]).max() < 1e-7:
                break
        return points, heights[chosen, rows]

    def profile(self, axes: list[int], places: Floats) -> tuple[Floats, Floats]:
        """The highest point, and its height, with these axes held at each row of ``places``."""
        fixed = np.isin(np.arange(len(self.low)), axes)
        gaps = np.abs(self._high[:, axes] - places[:, None]).sum(axis=2)
        starts = self._high[np.argsort(gaps, axis=1, kind="stable")[:, :4]]
        starts[:, :, axes] = places[:, None]
        heights = self.surrogate.height(starts.reshape(-1, len(fixed))).reshape(starts.shape[:2])
        return self._climb(starts[np.arange(len(places)), heights.argmax(axis=1)], fixed)

    def end(self, axis: int, edge: float, drop: float) -> End:
        """The last place from the summit to ``edge`` where the profile is high enough."""
        level, inner, outer = self.height - drop, self.summit[axis], edge
        for count in (13, 9, 9):
            places = np.linspace(inner, outer, count)
            points, heights = self.profile([axis], places[:, None])
            if heights[-1] >= level:
                return End(points[-1], outer != edge)
            last = int(np.flatnonzero(heights >= level).max(initial=0))
            inner, outer = places[last : last + 2]
        above, below = max(heights[last] - level, 0), max(level - heights[last + 1], 1e-12)
        return End(points[last] + (points[last + 1] - points[last]) * above / (above + below), True)

    def ends(self, drop: float, first: int = 0) -> list[tuple[End, End]]:
        """Both ends of the interval of each axis, from the ``first`` on."""
        edges = enumerate(zip(self.low[first:], self.high[first:], strict=True), first)
        return [(self.end(i, low, drop), self.end(i, high, drop)) for i, (low, high) in edges]

    def metric(self, point: Floats) -> tuple[Floats, Floats]:
        """Directions at a point, as rows, and how far along each the height changes by 1/2."""
        _, (gradient,), (hessian,) = self.surrogate.shape(point[None])
        sizes, vectors = np.linalg.eigh(hessian)
        form = (vectors * np.abs(sizes)) @ vectors.T + np.outer(gradient, gradient)
        sizes, vectors = np.linalg.eigh(form)
        signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(sizes))])
        return (vectors * signs).T, 1 / np.sqrt(np.maximum(sizes, 1.0))

    def other_summits(self, rng: np.random.Generator) -> Floats:
        """Where the maximum could be, given how uncertain the slope at the summit is."""
        normals = rng.standard_normal((_TILTS, len(self.low)))
        normals = (normals - normals.mean(axis=0)) / normals.std(axis=0)
        tilts = normals @ self.surrogate.slope_errors(self.summit)
        starts = np.repeat(self.summit[None], _TILTS, axis=0)
        return self._climb(starts, np.zeros(len(self.low), dtype=bool), tilts)[0]

    def expected_loss(self) -> float:
        """How far below the true maximum the summit is likely to be."""
        root = self.surrogate.slope_errors(self.summit)
        tilts = np.sqrt(len(root)) * np.r_[root, -root]
        starts = np.repeat(self.summit[None], len(tilts), axis=0)
        heights = self._climb(starts, np.zeros(len(root), dtype=bool), tilts)[1]
        return float(np.mean(heights - tilts @ self.summit) - self.height)

    def end_error(self, axis: int, end: End) -> float:
        """The standard error of an end's coordinate."""
        return self._moved(axis, end, self._gap_error(end)) if end.crossed else 0.0

    def open_error(self, axis: int, end: End, drop: float) -> float:
        """The error of an end that was not crossed: a `_SURE`th of how far noise might pull it."""
        error = self._gap_error(end)
        margin = float(self.surrogate.height(end.point[None])[0]) - self.height + drop
        return self._moved(axis, end, max(error - margin / _SURE, 0.0))

    def rivals(self, axis: int, low: End, high: End) -> Floats:
        """The summit's place, and those between the ends whose height cannot be told from its."""
        points, heights = self.profile([axis], np.linspace(low.point, high.point, 17)[:, [axis]])
        errors = self.surrogate.gap_errors(points, np.broadcast_to(self.summit, points.shape))
        return np.r_[self.summit[axis], points[self.height - heights < _SURE * errors, axis]]

    def _gap_error(self, end: End) -> float:
        return float(self.surrogate.gap_errors(end.point[None], self.summit[None])[0])

    def _moved(self, axis: int, end: End, height: float) -> float:
        slope = abs(self.surrogate.shape(end.point[None]).gradient[0, axis])
        return float(min(height / max(slope, 1e-9), self.high[axis] - self.low[axis]))
