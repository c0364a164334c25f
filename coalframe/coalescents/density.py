"""A Λ-coalescent from a density, by quadrature."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy.special import expit, log_expit, logsumexp

from coalframe.coalescents.base import LambdaCoalescent
from coalframe.core.arrays import Floats, Ints
from coalframe.core.errors import CoalframeError

# The integral runs over y = logit(x). Nearer to 1 than this, a float cannot tell x from 1 well
# enough, so both ends are continued as power laws and become atoms at 0 and 1.
_LOW, _HIGH = -60.0, 21.0
_MAX_PANELS = 100_000


@attrs.frozen
class Density(LambdaCoalescent):
    """Λ(dx) ∝ density(x) dx on (0, 1), scaled to mass 1. For use from Python.

    Parameters
    ----------
    density
        A function of x, the chance that a lineage joins an event. It may jump, and may have
        integrable power-law poles at 0 and 1. A spike narrower than about 0.001 can be missed: mix
        in a `Dirac` for that.
    """

    name: ClassVar[str] = "density"
    density: Callable[[Any], Any] = attrs.field()

    def __attrs_post_init__(self) -> None:
        if not callable(self.density):
            raise CoalframeError(
                "density: give a Python function of x, as in cf.Density(lambda x: 2 * x)"
            )
        _quadrature(self, 1)

    def log_rates(self, n: int, k: Ints) -> Floats:
        y, log_mass, at_zero, at_one = _quadrature(self, math.ceil(math.sqrt(n / 1024)))
        base = log_mass + (n - 2) * log_expit(-y)
        sizes = np.asarray(k).ravel()
        rates = np.empty(len(sizes))
        for start in range(0, len(sizes), 256):
            block = sizes[start : start + 256] - 2
            near = _relevant(base, y, block.min(), block.max())
            rates[start : start + 256] = logsumexp(base[near] + block[:, None] * y[near], axis=1)
        rates[sizes == 2] = np.logaddexp(rates[sizes == 2], at_zero)
        rates[sizes == n] = np.logaddexp(rates[sizes == n], at_one)
        return rates.reshape(np.shape(k))


def _relevant(base: Floats, y: Floats, low: int, high: int) -> slice:
    """The nodes that matter to any power from ``low`` to ``high``; the peak only moves right."""
    first, last = base + low * y, base + high * y
    return slice(
        np.flatnonzero(first > first.max() - 45)[0], np.flatnonzero(last > last.max() - 45)[-1] + 1
    )


def _mass_per_logit(measure: Density, y: Floats) -> Floats:
    x = expit(y)
    with np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(np.asarray(measure.density(x), dtype=float), x.shape)
        except (TypeError, ValueError):  # written for one number at a time
            values = np.vectorize(measure.density, otypes=[float])(x)
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise CoalframeError(
            f"density: the value at x = {x[bad][0]:.6g} is {values[bad][0]}; "
            "it must be finite and not negative on (0, 1)"
        )
    return values * x * (1 - x)


def _tail(measure: Density, end: float) -> float:
    """The mass beyond one end of the quadrature, if the density goes on as a power law."""
    outer, inner = _mass_per_logit(measure, np.array([end, end - math.copysign(2.0, end)]))
    if outer == 0:
        return 0.0
    if inner <= outer * (1 + 1e-5):
        raise CoalframeError(f"density: the integral diverges at x = {int(end > 0)}")
    return outer * 2 / math.log(inner / outer)


@functools.lru_cache(maxsize=16)
def _quadrature(measure: Density, fineness: int) -> tuple[Floats, Floats, float, float]:
    """Nodes in logit(x), their log masses, and the log masses at 0 and at 1."""
    # Binomial peaks are equally wide in arcsin √x.
    angles = np.linspace(0, np.pi / 2, 128 * fineness + 1)[1:-1]
    edges = np.union1d(np.arange(_LOW, _HIGH + 0.5, 0.5), 2 * np.log(np.tan(angles)))
    left, right = edges[:-1], edges[1:]
    nodes, masses = [], []
    while len(left):
        if len(left) > _MAX_PANELS:
            raise CoalframeError("density: the function is too rough to integrate")
        y, mass = _panels(measure, left, right, _gauss())
        # Lobatto's rule has nodes at the ends, so a jump cannot hide next to one.
        error = np.abs(mass.sum(axis=1) - _panels(measure, left, right, _lobatto())[1].sum(axis=1))
        rounding = 1e-11 + 1e-14 * np.exp(right)
        done = (error <= rounding * mass.sum(axis=1)) | (right - left < 1e-12)
        nodes.append(y[done].ravel())
        masses.append(mass[done].ravel())
        middle = (left + right)[~done] / 2
        left, right = np.r_[left[~done], middle], np.r_[middle, right[~done]]
    y, mass = np.concatenate(nodes), np.concatenate(masses)
    if not mass.any():
        raise CoalframeError("density: the function is 0 everywhere")
    ends = np.array([_tail(measure, _LOW), _tail(measure, _HIGH)])
    total = mass.sum() + ends.sum()
    order = np.argsort(y)
    order = order[mass[order] > 0]
    with np.errstate(divide="ignore"):
        at_zero, at_one = np.log(ends / total)
    return y[order], np.log(mass[order]) - np.log(total), at_zero, at_one


def _gauss() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(10)


def _lobatto() -> tuple[Floats, Floats]:
    legendre = np.polynomial.Legendre.basis(10)
    points = np.r_[-1, legendre.deriv().roots().real, 1]
    return points, 2 / (110 * legendre(points) ** 2)


def _panels(
    measure: Density, left: Floats, right: Floats, rule: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    half = (right - left)[:, None] / 2
    y = left[:, None] + half * (rule[0] + 1)
    return y, _mass_per_logit(measure, y.ravel()).reshape(y.shape) * half * rule[1]
