"""A smooth model of a log-likelihood, from noisy values at scattered points.

It is a quadratic, which a log-likelihood nearly is, plus a Gaussian process with a Matérn 5/2
kernel for the rest (Rasmussen and Williams 2006, section 2.7). Each value counts by its standard
error. Those far below the top are given a wide error, so that they only say that it is low there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Floats

_LENGTH_SCALES = (1.0, 2.0, 4.0, 8.0)  # of the kernel, in spreads of the points near the top
_AMPLITUDES = np.geomspace(0.01, 100, 13)
_JITTER = 1e-11  # keeps the kernel's matrix positive definite through rounding
_NUGGET = 0.2  # the error added for each log unit of depth beyond that which matters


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
        self._knots, heights = points, values - self.top
        noise = np.sqrt(errors**2 + (_NUGGET * np.maximum(-heights - depth, 0)) ** 2 + 1e-8)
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
        """Take the length scale and amplitude that best explain the values, and solve for them."""
        from scipy.linalg.lapack import dtrtri

        best, columns, variances = -math.inf, np.c_[self._basis, heights], _AMPLITUDES**2
        for scale in _LENGTH_SCALES:
            rate = math.sqrt(5) / (scale * self._unit)
            kernel = _matern(self.points * rate, self.points * rate) + _JITTER * np.eye(len(noise))
            roots, whitened = _whiten(
                variances[:, None, None] * kernel + np.diag(noise**2), columns
            )
            triangles = _regress(whitened, self._wide)
            pivots = np.abs(triangles.diagonal(axis1=1, axis2=2))
            scores = -(pivots[:, -1] ** 2) / 2 - np.log(pivots[:, :-1]).sum(axis=1)
            scores -= np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
            scores -= np.log(_AMPLITUDES) ** 2 / 8  # a weak prior, for when the points are few
            if scores[i := scores.argmax()] > best:
                best, self._rate, self._variance = scores[i], rate, variances[i]
                root, triangle = roots[i], triangles[i]
        self._whitening, self._precision = dtrtri(root, lower=True)[0], triangle[:-1, :-1]
        self._coefficients = np.linalg.solve(self._precision, triangle[:-1, -1])
        residuals = self._whitening @ (heights - self._basis @ self._coefficients)
        self._weights = self._variance * (residuals @ self._whitening)

    def _quadratic(self, points: Floats) -> Floats:
        x = (points - self._centre) / self._unit
        return np.column_stack([np.ones(len(x)), x, x[:, self._pairs[0]] * x[:, self._pairs[1]]])

    def height(self, points: Floats) -> Floats:
        return self._height(points)

    def _height(self, points: Floats) -> Floats:
        kernel = _matern(points * self._rate, self._knots * self._rate)
        return self._quadratic(points) @ self._coefficients + kernel @ self._weights

    def shape(self, points: Floats) -> Shape:
        size, coefficients = points.shape[1], self._coefficients
        curvature = np.zeros((size, size))
        curvature[self._pairs] = coefficients[1 + size :]
        curvature = (curvature + curvature.T) / np.outer(self._unit, self._unit)
        gradient = coefficients[1 : 1 + size] / self._unit + (points - self._centre) @ curvature

        gaps = (points[:, None] - self._knots) * self._rate
        distances = np.sqrt((gaps**2).sum(axis=2))
        decay = np.exp(-distances) * self._weights / 3
        pull = decay * (1 + distances)
        gradient -= np.einsum("pk,pka->pa", pull, gaps) * self._rate
        bend = np.einsum("pk,pka,pkb->pab", decay, gaps, gaps)
        bend -= pull.sum(axis=1)[:, None, None] * np.eye(size)
        hessian = curvature + bend * np.outer(self._rate, self._rate)
        return Shape(self._height(points), gradient, hessian)

    def covariance(self, points: Floats) -> Floats:
        """How uncertain the heights at these points are, together."""
        scaled = points * self._rate
        known = self._whitening @ (self._variance * _matern(self.points * self._rate, scaled))
        trend = self._quadratic(points).T - (self._whitening @ self._basis).T @ known
        trend = np.linalg.solve(self._precision.T, trend)
        return self._variance * _matern(scaled, scaled) - known.T @ known + trend.T @ trend

    def gap_errors(self, points: Floats, others: Floats) -> Floats:
        """The standard error of the difference in height between each point and its other."""
        both, count = self.covariance(np.r_[points, others]), len(points)
        own = both.diagonal()
        return np.sqrt(np.maximum(own[:count] + own[count:] - 2 * both.diagonal(count), 0))

    def _spreads(self) -> Floats:
        return self._unit

    def slope_errors(self, point: Floats) -> Floats:
        """A square root of the covariance of the gradient."""
        unit = self._spreads()
        steps = np.diag(0.05 * unit)
        differences = np.c_[np.eye(len(point)), -np.eye(len(point))] / (0.1 * unit[:, None])
        joint = self.covariance(np.r_[point + steps, point - steps])
        sizes, vectors = np.linalg.eigh(differences @ joint @ differences.T)
        return (vectors * np.sqrt(np.maximum(sizes, 0))) @ vectors.T


def _whiten(covariances: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """For each covariance its Cholesky factor L, and L⁻¹ columns, which a border yields with it."""
    size, whole = len(columns), sum(columns.shape)
    bordered = np.tile(1e100 * np.eye(whole), (len(covariances), 1, 1))
    bordered[:, :size, :size], bordered[:, size:, :size] = covariances, columns.T
    factors = np.asarray(np.linalg.cholesky(bordered), dtype=float)
    return factors[:, :size, :size], factors[:, size:, :size].transpose(0, 2, 1)


def _regress(systems: Floats, wide: float) -> Floats:
    """The QR triangles of least squares for the last column, with a prior on the coefficients."""
    count, _, width = systems.shape
    prior = np.tile(np.eye(width - 1, width) / wide, (count, 1, 1))
    return np.asarray(np.linalg.qr(np.concatenate([systems, prior], axis=1), mode="r"))


def _matern(first: Floats, second: Floats) -> Floats:
    distances = np.sqrt(((first[:, None] - second) ** 2).sum(axis=2))
    return (1 + distances + distances**2 / 3) * np.exp(-distances)
