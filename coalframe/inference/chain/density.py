"""A log-likelihood, up to a constant, from draws of the posterior under a known prior.

The draws have the density likelihood × prior, so a smooth model of that density gives the
likelihood with the prior taken out. The model is the quadratic plus Gaussian process of
`Surrogate`, in coordinates where the draws are round. It is fitted by telling the draws from points
of a known law, by logistic regression (Gutmann and Hyvärinen 2012), which needs no integral.

Its errors come from batches of each chain, together with what the smoothing leaves open.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from coalframe.core.arrays import Floats
from coalframe.inference.maximum.surrogate import Shape, Surrogate

# Checked by `verification.ratios fits`, against exact likelihoods.
_REFERENCE, _MOST_DRAWS, _BATCHES = 12_000, 8000, 10
_CENTRES, _BANDWIDTH, _EVEN = 150, 0.6, 0.1  # of the reference law, and its share that is uniform
_LENGTH_SCALES = (2.5, 6.0)  # of the kernel, in standard deviations of the draws
_BLOCK = 2048  # points worked on at once, so that only the design itself takes much memory
_AMPLITUDES = np.geomspace(0.03, 300, 13)
_MOST_GIVEN, _COPIES = 2500, 2  # of the draws where axes are given, and reference points for each
_RIDGE = 1e-4  # on the kernel's weights, in a function that is added


class DrawnSurrogate(Surrogate):
    """``draws[chain, draw, axis]`` have the effective ``size``, within ``low`` and ``high``.

    With ``given`` axes, which come first, it is the density of the other axes given those. The
    points of the known law then copy those axes from the draws.
    """

    def __init__(
        self,
        draws: Floats,
        size: float,
        log_prior: Callable[[Floats], Floats],
        low: Floats,
        high: Floats,
        rng: np.random.Generator,
        given: int = 0,
    ) -> None:
        (chains, _, axes), most = draws.shape, _MOST_GIVEN if given else _MOST_DRAWS
        draws = draws[:, :: -(-draws[:, :, 0].size // int(max(most, 2 * size)))]
        points = draws.reshape(-1, axes)
        self._origin, covariance = points.mean(axis=0), np.atleast_2d(np.cov(points.T))
        self._map = np.linalg.inv(np.linalg.cholesky(covariance + 1e-10 * np.eye(axes))).T
        self._centre, self._unit, self._pairs = np.zeros(axes), np.ones(axes), np.triu_indices(axes)
        self.points, self.top = _spread(points, self._round(points), 30 * axes), 0.0
        self._knots = self._round(self.points)

        count = _COPIES * len(points) if given else max(_REFERENCE, int(3 * size))
        others, log_reference = self._reference(points, low, high, count, given, rng)
        inside = ((others >= low) & (others <= high)).all(axis=1)
        others = others[inside]
        both, share = np.r_[points, others], min(size / len(points), 1.0)
        offsets = log_prior(both) - np.concatenate([log_reference(both[b]) for b in _blocks(both)])
        offsets -= np.median(offsets[: len(points)]) + math.log(len(others) / size)
        weights = np.r_[np.full(len(points), share), np.ones(len(others))]
        problem = _Regression(np.repeat([1.0, 0.0], [len(points), len(others)]), weights, offsets)
        design, self._whitening, solution, precision, penalty = self._choose(both, problem)

        scores = problem.scores(design, solution)
        if given:  # the errors of a draw and of its copies cancel in part
            owners = np.flatnonzero(inside) % len(points)
            np.add.at(scores, owners, scores[len(points) :].copy())
            scores[len(points) :] = 0
        batches = np.array_split(
            scores[: len(points)].reshape(chains, -1, len(solution)), _BATCHES, axis=1
        )
        mean = scores[: len(points)].mean(axis=0)
        sums = np.concatenate([(batch - mean).sum(axis=1) for batch in batches])
        noise = scores[len(points) :]
        noise -= noise.mean(axis=0)
        spread = sums.T @ sums * len(sums) / (len(sums) - 1) + noise.T @ noise + np.diag(penalty)
        self._errors = np.linalg.solve(precision, np.linalg.solve(precision, spread).T)
        self._adopt(solution)

    def _adopt(self, solution: Floats) -> None:
        self._solution, self._coefficients = solution, solution[: -len(self._knots)].copy()
        self._weights = self._whitening @ solution[-len(self._knots) :]
        self._coefficients[0] -= self.height(self.points).max()

    def plus(self, points: Floats, values: Floats, covariance: Floats) -> DrawnSurrogate:
        """This surrogate and a smooth function, which has these values, with independent errors."""
        design, total = self._design(points, self._whitening), copy.copy(self)
        ridge = np.diag(np.repeat([1e-9, _RIDGE], [len(self._coefficients), len(self._knots)]))
        smoother = np.linalg.solve(design.T @ design + ridge, design.T)
        total._errors = self._errors + smoother @ covariance @ smoother.T
        total._adopt(self._solution + smoother @ values)
        return total

    def _round(self, points: Floats) -> Floats:
        return (points - self._origin) @ self._map

    def _reference(
        self,
        points: Floats,
        low: Floats,
        high: Floats,
        count: int,
        given: int,
        rng: np.random.Generator,
    ) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Points of a law that is a little wider than the draws', and its log density.

        The map to round coordinates is triangular, so the later of those are the residuals of
        the later axes on the ``given`` ones.
        """
        centres = self._round(points[rng.choice(len(points), _CENTRES)])[:, given:]
        others, axes = points[np.arange(count) % len(points)], centres.shape[1]
        is_even, near = rng.permutation(count) >= int(count * (1 - _EVEN)), self._round(others)
        near[:, given:] = centres[rng.permutation(count) % _CENTRES]
        near[:, given:] += _BANDWIDTH * rng.standard_normal((count, axes))
        others[:, given:] = (near @ np.linalg.inv(self._map) + self._origin)[:, given:]
        others[is_even, given:] = rng.uniform(low[given:], high[given:], (is_even.sum(), axes))
        peak = np.linalg.det(self._map[given:, given:]) / (math.tau * _BANDWIDTH**2) ** (axes / 2)

        def log_density(places: Floats) -> Floats:
            bumps = _squares(self._round(places)[:, given:], centres)
            bumps *= -0.5 / _BANDWIDTH**2
            mean = np.exp(bumps, out=bumps).mean(axis=1)
            return np.log((1 - _EVEN) * peak * mean + _EVEN / np.prod((high - low)[given:]))

        return others, log_density

    def _design(self, points: Floats, whitening: Floats) -> Floats:
        rounded, count = self._round(points), len(self._knots)
        design = np.empty((len(points), self._quadratic(rounded[:1]).shape[1] + count))
        for block in _blocks(points):
            kernel = _matern(_squares(rounded[block] * self._rate, self._knots * self._rate))
            design[block, :-count] = self._quadratic(rounded[block])
            design[block, -count:] = kernel @ whitening
        return design

    def _choose(self, points: Floats, problem: _Regression) -> tuple[Floats, ...]:
        """Take the length scale and amplitude of most evidence, by Laplace's approximation."""
        best, count = -math.inf, len(self._knots)
        for scale in _LENGTH_SCALES:
            self._rate = np.full(points.shape[1], math.sqrt(5) / scale)
            kernel = _matern(_squares(self._knots * self._rate, self._knots * self._rate))
            whitening = np.linalg.inv(np.linalg.cholesky(kernel + 1e-9 * np.eye(count))).T
            design = self._design(points, whitening)
            start = np.zeros(design.shape[1])
            start[1 + points.shape[1] : -count] = -0.5 * (self._pairs[0] == self._pairs[1])
            penalties = [
                np.r_[np.full(len(start) - count, 1e-3), np.full(count, a**-2)] for a in _AMPLITUDES
            ]
            penalty = penalties[len(penalties) // 2]
            for _ in range(2):  # the approximation is only good near the amplitude it is made at
                start, precision, fit = problem.solve(design, penalty, start)
                information, pull = precision - np.diag(penalty), precision @ start
                base = fit + start @ (penalty * start + information @ start - 2 * pull) / 2
                evidences = [_evidence(information, pull, other) for other in penalties]
                penalty = penalties[int(np.argmax(evidences))]
            if base + max(evidences) > best:
                best, chosen = (
                    base + max(evidences),
                    (self._rate, design, whitening, start, penalty),
                )
        self._rate, design, whitening, start, penalty = chosen
        return design, whitening, *problem.solve(design, penalty, start)[:2], penalty

    def height(self, points: Floats) -> Floats:
        return self._height(self._round(points))

    def shape(self, points: Floats) -> Shape:
        value, gradient, hessian = super().shape(self._round(points))
        return Shape(value, gradient @ self._map.T, self._map @ hessian @ self._map.T)

    def covariance(self, points: Floats) -> Floats:
        design = self._design(points, self._whitening)
        return design @ self._errors @ design.T

    def _spreads(self) -> Floats:
        return 1 / np.linalg.norm(self._map, axis=1)


class _Regression:
    """Weighted logistic regression with offsets and a ridge."""

    def __init__(self, labels: Floats, weights: Floats, offsets: Floats) -> None:
        self._signs, self._weights, self._offsets = 2.0 * labels - 1, weights, offsets

    def _margins(self, design: Floats, solution: Floats) -> Floats:
        return self._signs * (design @ solution + self._offsets)

    def scores(self, design: Floats, solution: Floats) -> Floats:
        """Overwrites the design."""
        design *= (self._weights * self._signs * expit(-self._margins(design, solution)))[:, None]
        return design

    def solve(self, design: Floats, penalty: Floats, start: Floats) -> tuple[Floats, Floats, float]:
        """The maximum by Newton's method; the negative Hessian and the value there."""

        def value(solution: Floats) -> tuple[float, Floats]:
            margins = self._margins(design, solution)
            losses = np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)
            return -float(self._weights @ losses + solution @ (penalty * solution) / 2), margins

        solution, (now, margins) = start, value(start)
        for _ in range(50):
            misses = expit(-margins)
            slope = (self._weights * self._signs * misses) @ design - penalty * solution
            roots, precision = np.sqrt(self._weights * misses * (1 - misses)), np.diag(penalty)
            for block in _blocks(design):
                scaled = design[block] * roots[block, None]
                precision += scaled.T @ scaled
            step = np.linalg.solve(precision, slope)
            gain = step @ slope
            while (new := value(solution + step))[0] < now - 1e-9:
                step = step / 2
            solution, (now, margins) = solution + step, new
            if gain < 0.02:
                break
        return solution, precision, now


def _blocks(rows: Floats) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, len(rows), _BLOCK)]


def _evidence(information: Floats, pull: Floats, penalty: Floats) -> float:
    precision = information + np.diag(penalty)
    fit = pull @ np.linalg.solve(precision, pull)
    return float(fit - np.linalg.slogdet(precision)[1] + np.log(penalty).sum()) / 2


def _spread(points: Floats, rounded: Floats, count: int) -> Floats:
    """So many of the points: the most central, and then each the farthest from those before.

    Distances shrink away from the centre, so that the few outliers do not take all the knots.
    """
    squeezed = rounded / np.sqrt(
        1 + (rounded**2).sum(axis=1, keepdims=True) / (4 * rounded.shape[1])
    )
    chosen, nearest = [int((squeezed**2).sum(axis=1).argmin())], np.full(len(points), np.inf)
    for _ in range(count - 1):
        nearest = np.minimum(nearest, ((squeezed - squeezed[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(nearest.argmax()))
    return points[list(dict.fromkeys(chosen))]


def _squares(first: Floats, second: Floats) -> Floats:
    squares = first @ (-2 * second.T)
    squares += (first**2).sum(axis=1)[:, None]
    squares += (second**2).sum(axis=1)
    return np.maximum(squares, 0, out=squares)


def _matern(squares: Floats) -> Floats:
    """Overwrites ``squares``."""
    distances = np.sqrt(squares)
    squares /= 3
    squares += distances
    squares += 1
    squares /= np.exp(np.minimum(distances, 700, out=distances), out=distances)
    return squares
