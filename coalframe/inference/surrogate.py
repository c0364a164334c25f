"""A smooth model of a log-likelihood, from noisy values at scattered points.

It is a quadratic, which a log-likelihood nearly is, plus a Gaussian process with a Matérn 5/2
kernel for the rest (Rasmussen and Williams 2006, section 2.7). Each value counts by its standard
error. Those far below the top are given a wide error, so that they only say that it is low there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coalframe.arrays import Floats

_REACHES = (1.0, 2.0, 4.0, 8.0)  # of the kernel, in spreads of the points near the top
_AMPLITUDES = np.geomspace(0.01, 100, 13)
_SLACK = 0.2  # the error added for each log unit of depth beyond that which matters


class Shape(NamedTuple):
    """A function near each of several points."""

    value: Floats  # [point]
    gradient: Floats  # [point, axis]
    hessian: Floats  # [point, axis, axis]


class Surrogate:
    """``depth`` is how far below the top the values matter. Heights are relative to ``top``."""

    def __init__(self, points: Floats, values: Floats, errors: Floats, depth: float) -> None:
        best = int(np.argmax(values - errors))
        self.points, self.top = points, float(values[best])
        heights = values - self.top
        noise = np.sqrt(errors**2 + (_SLACK * np.maximum(-heights - depth, 0)) ** 2 + 1e-8)
        weights = 1 / (1 + (np.minimum(heights, 0) / depth) ** 2) + 1e-12
        self._centre = points[best]
        middle = np.average(points, axis=0, weights=weights)
        spread = np.sqrt(np.average((points - middle) ** 2, axis=0, weights=weights))
        self._pairs = np.triu_indices(points.shape[1])
        self._wide = 10 * (1 + min(float(-heights.min()), 100.0))  # the prior of the quadratic
        self._unit = np.clip(spread, 1e-3, 1.0)
        self._basis = self._quadratic(points)
        self._choose_kernel(heights, noise)

    def _choose_kernel(self, heights: Floats, noise: Floats) -> None:
        """Take the reach and amplitude that best explain the values, and solve for them."""
        best = -math.inf
        for reach in _REACHES:
            rate = math.sqrt(5) / (reach * self._unit)
            kernel = _matern(self.points * rate, self.points * rate)
            # One decomposition serves every amplitude.
            sizes, vectors = np.linalg.eigh(kernel / np.outer(noise, noise))
            sizes = np.maximum(sizes, 0) + 1e-13 * sizes[-1]
            turn = vectors.T / noise
            basis, data = turn @ self._basis, turn @ heights
            for amplitude in _AMPLITUDES:
                scale = 1 / np.sqrt(1 + amplitude**2 * sizes)
                fitted = _regress(basis * scale[:, None], data * scale, self._wide)
                score = fitted.score + np.log(scale).sum() - math.log(amplitude) ** 2 / 8
                if score > best:
                    best, self._rate, self._variance = score, rate, amplitude**2
                    self._whiten, self._fitted = turn * scale[:, None], fitted
        self._weights = self._variance * (self._whiten.T @ self._fitted.residuals)

    def _quadratic(self, points: Floats) -> Floats:
        x = (points - self._centre) / self._unit
        return np.column_stack([np.ones(len(x)), x, x[:, self._pairs[0]] * x[:, self._pairs[1]]])

    def height(self, points: Floats) -> Floats:
        kernel = _matern(points * self._rate, self.points * self._rate)
        return self._quadratic(points) @ self._fitted.coefficients + kernel @ self._weights

    def shape(self, points: Floats) -> Shape:
        size, coefficients = points.shape[1], self._fitted.coefficients
        curvature = np.zeros((size, size))
        curvature[self._pairs] = coefficients[1 + size :]
        curvature = (curvature + curvature.T) / np.outer(self._unit, self._unit)
        gradient = coefficients[1 : 1 + size] / self._unit + (points - self._centre) @ curvature

        gaps = (points[:, None] - self.points) * self._rate
        distances = np.sqrt((gaps**2).sum(axis=2))
        decay = np.exp(-distances) * self._weights / 3
        pull = decay * (1 + distances)
        gradient -= np.einsum("pk,pka->pa", pull, gaps) * self._rate
        bend = np.einsum("pk,pka,pkb->pab", decay, gaps, gaps)
        bend -= pull.sum(axis=1)[:, None, None] * np.eye(size)
        hessian = curvature + bend * np.outer(self._rate, self._rate)
        return Shape(self.height(points), gradient, hessian)

    def covariance(self, points: Floats) -> Floats:
        """How uncertain the heights at these points are, together."""
        scaled = points * self._rate
        known = self._whiten @ (self._variance * _matern(self.points * self._rate, scaled))
        trend = self._quadratic(points).T - (self._whiten @ self._basis).T @ known
        trend = np.linalg.solve(self._fitted.root.T, trend)
        return self._variance * _matern(scaled, scaled) - known.T @ known + trend.T @ trend

    def gap_errors(self, points: Floats, others: Floats) -> Floats:
        """The standard error of the difference in height between each point and its other."""
        both, count = self.covariance(np.r_[points, others]), len(points)
        own = both.diagonal()
        return np.sqrt(np.maximum(own[:count] + own[count:] - 2 * both.diagonal(count), 0))

    def slope_errors(self, point: Floats) -> Floats:
        """A square root of the covariance of the gradient."""
        steps = np.diag(0.05 * self._unit)
        differences = np.c_[np.eye(len(point)), -np.eye(len(point))] / (0.1 * self._unit[:, None])
        joint = self.covariance(np.r_[point + steps, point - steps])
        sizes, vectors = np.linalg.eigh(differences @ joint @ differences.T)
        return (vectors * np.sqrt(np.maximum(sizes, 0))) @ vectors.T


class _Regression(NamedTuple):
    coefficients: Floats
    residuals: Floats
    root: Floats  # triangular; its square is the precision of the coefficients
    score: float  # the log evidence, up to a constant


def _regress(basis: Floats, data: Floats, wide: float) -> _Regression:
    """Least squares on data of unit noise, with a prior of this width on each coefficient."""
    size = basis.shape[1]
    system = np.zeros((len(data) + size, size + 1))
    system[: len(data)] = np.c_[basis, data]
    system[len(data) :, :size] = np.eye(size) / wide
    triangle = np.asarray(np.linalg.qr(system, mode="r"))
    root = triangle[:size, :size]
    coefficients = np.linalg.solve(root, triangle[:size, size])
    score = -(triangle[size, size] ** 2) / 2 - np.log(np.abs(root.diagonal())).sum()
    return _Regression(coefficients, data - basis @ coefficients, root, float(score))


def _matern(first: Floats, second: Floats) -> Floats:
    distances = np.sqrt(((first[:, None] - second) ** 2).sum(axis=2))
    return (1 + distances + distances**2 / 3) * np.exp(-distances)
