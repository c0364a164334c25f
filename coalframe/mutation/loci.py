"""The arrays that a mutation model hands over."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from coalframe.core.arrays import Array, Floats, Ints, row_blocks
from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.alleles import AMBIGUOUS
from coalframe.data.parsing.records import UNKNOWN

MAX_ALLELES = 256


def _floats(values: Any) -> Floats:
    return np.array(values, dtype=float)


def _indices(values: Any) -> Ints:
    return np.asarray(values, dtype=np.int32)


def _square(values: Any) -> Floats:
    try:
        matrix = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise CoalframeError("a mutation matrix must be a square table of numbers") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise CoalframeError(f"a mutation matrix must be square; got shape {matrix.shape}")
    if not 1 <= len(matrix) <= MAX_ALLELES:
        raise CoalframeError(f"a site takes 1 to {MAX_ALLELES} alleles; got {len(matrix)}")
    return matrix


def _matrix(values: Any) -> Floats:
    matrix = _square(values)
    if not (np.isfinite(matrix) & (matrix >= 0)).all():
        raise CoalframeError("a mutation matrix must be finite and not negative")
    sums = matrix.sum(axis=1)
    row = np.abs(sums - 1).argmax()
    if abs(sums[row] - 1) > 1e-6:
        raise CoalframeError(
            f"row {row} of a mutation matrix sums to {sums[row]:.8g}, not 1 "
            "(P[a, b] is the chance that parent a becomes child b)"
        )
    return matrix / sums[:, None]


@attrs.frozen(eq=False, slots=False)
class Locus:
    """How one site mutates.

    Parameters
    ----------
    rate
        The draws from the matrix on one lineage, per coalescent unit.
    matrix
        ``matrix[a, b]`` is the chance that a draw turns the parent's allele a into the child's b.
    alleles
        The names of the rows, by default 0, 1, ….
    root
        The weight of each allele in the common ancestor, by default its stationary chance.
    padding
        If true, as in `from_rates`, a draw of the same allele is no mutation. Otherwise it counts
        towards ``theta``.
    """

    rate: float = attrs.field(converter=float)
    matrix: Floats = attrs.field(converter=_matrix)
    alleles: Sequence[str] = attrs.field()
    root: Floats = attrs.field(converter=_floats)
    padding: bool = attrs.field(default=False, kw_only=True)

    @alleles.default
    def _numbered(self) -> Sequence[str]:
        return [str(i) for i in range(len(self.matrix))]

    @root.default
    def _stationary(self) -> Floats:
        return stationary(self.matrix)

    def __attrs_post_init__(self) -> None:
        size = len(self.matrix)
        if not 0 <= self.rate < math.inf:
            raise CoalframeError(f"a site's rate must be finite and not negative: {self.rate}")
        if len(set(self.alleles)) != size or len(self.alleles) != size:
            raise CoalframeError(f"a {size} × {size} mutation matrix needs {size} allele names")
        if self.root.shape != (size,) or not (np.isfinite(self.root) & (self.root >= 0)).all():
            raise CoalframeError(f"the root weights must be {size} non-negative numbers")

    @classmethod
    def from_rates(cls, rate: float, rates: Any, alleles: Sequence[str] | None = None) -> Locus:
        """Describe a site by a matrix of rates.

        Parameters
        ----------
        rate
            The changes of allele on one lineage per coalescent unit, at stationarity.
        rates
            ``rates[a, b]`` is the rate from parent a to child b, in any unit. The diagonal may be
            0, or make the rows sum to 0.
        alleles
            The names of the rows, by default 0, 1, ….

        Returns
        -------
        The `Locus`, scaled to that ``rate``.
        """
        matrix, _ = uniformised(_off_diagonal(rates))
        root = stationary(matrix)
        changing = root @ (matrix - np.diag(matrix.diagonal())).sum(axis=1)
        if not changing > 0:
            raise CoalframeError("under this rate matrix, one allele takes over and never changes")
        named: dict[str, Any] = {} if alleles is None else {"alleles": alleles}
        return cls(rate / changing, matrix, root=root, padding=True, **named)

    @property
    def mutation_rate(self) -> float:
        """This site's share of ``theta``: its mutations in a unit of time, at stationarity."""
        idle = self.root @ self.matrix.diagonal() / self.root.sum() if self.padding else 0.0
        return float(self.rate * (1 - idle))

    @functools.cached_property
    def steps(self) -> Floats:
        """[a, b]: the fewest mutations that turn a into b."""
        return _steps(self.matrix)


def _off_diagonal(values: Any) -> Floats:
    rates = _square(values)
    changes = np.where(np.eye(len(rates), dtype=bool), 0, rates)
    if not (np.isfinite(rates).all() and (changes >= 0).all() and changes.any()):
        raise CoalframeError(
            "off its diagonal, a rate matrix must be finite, not negative, and not all 0"
        )
    wrong = np.abs(rates.sum(axis=1)) > 1e-6 * changes.sum(axis=1)
    if rates.diagonal().any() and wrong.any():
        raise CoalframeError(
            f"row {wrong.argmax()} of a rate matrix sums to {rates[wrong.argmax()].sum():.8g}; the "
            "rows must sum to 0, or the diagonal be 0 (Q[a, b] is the rate from a to b)"
        )
    return changes


def uniformised(changes: Floats) -> tuple[Floats, Floats]:
    """A stochastic matrix, padded to the fastest allele, and each allele's rate of change."""
    leaving = changes.sum(axis=1)
    return (changes + np.diag(leaving.max() - leaving)) / leaving.max(), leaving


def _steps(matrix: Floats) -> Floats:
    steps = np.where(matrix > 0, 1.0, np.inf)
    np.fill_diagonal(steps, 0)
    for via in range(len(matrix)):
        steps = np.minimum(steps, steps[:, via, None] + steps[via])
    return steps


def stationary(matrix: Floats) -> Floats:
    """The stationary law, by eliminating states without subtraction (Grassmann et al.)."""
    recurrent = np.isfinite(_steps(matrix)).all(axis=0)
    if not recurrent.any():
        raise CoalframeError(
            "a mutation matrix has no single stationary law: "
            "no allele can be reached from all the others"
        )
    chain = matrix[np.ix_(recurrent, recurrent)]
    for last in range(len(chain) - 1, 0, -1):
        chain[:last, last] /= chain[last, :last].sum()
        chain[:last, :last] += np.outer(chain[:last, last], chain[last, :last])
    weights = np.ones(len(chain))
    for state in range(1, len(chain)):
        weights[state] = weights[:state] @ chain[:state, state]
    law = np.zeros(len(matrix))
    law[recurrent] = weights / weights.sum()
    return law


@attrs.frozen(eq=False, slots=False)
class Loci:
    """All the sites of a haplotype.

    Parameters
    ----------
    kinds, kind
        Site l, counted from 0, mutates as the `Locus` ``kinds[kind[l]]``.
    once
        If true, sites are infinite: each listed one has mutated exactly once, at the rate of its
        kind, and that rate is also a lineage's total.
    factors
        Each site's rate is multiplied by one of these, chosen uniformly and independently. Their
        mean is 1, and the likelihood averages over the choices.
    """

    kinds: Sequence[Locus]
    kind: Ints = attrs.field(converter=_indices)
    once: bool = False
    factors: Floats = attrs.field(default=(1.0,), converter=_floats, kw_only=True)

    def __attrs_post_init__(self) -> None:
        factors = self.factors
        listed = factors.ndim == 1 and len(factors) > 0 and (factors >= 0).all()
        if not (listed and abs(factors.mean() - 1) <= 1e-9):
            raise CoalframeError(
                f"the factors on the sites' rates must be non-negative, with mean 1; got {factors}"
            )
        if self.once and self.random_rates:
            raise CoalframeError("infinite sites take no factors on their rates")

    @property
    def random_rates(self) -> bool:
        """Whether the rates of the sites are known only up to one of the ``factors``."""
        return len(self.factors) > 1

    def given(self, choices: Sequence[int]) -> Loci:
        """The same sites, where site l is known to have the factor ``factors[choices[l]]``."""
        kinds = [attrs.evolve(k, rate=k.rate * f) for k in self.kinds for f in self.factors]
        return Loci(kinds, self.kind * len(self.factors) + np.asarray(choices))

    @classmethod
    def repeat(cls, locus: Locus, sites: int) -> Loci:
        """``sites`` sites that all mutate alike."""
        return cls([locus], np.zeros(sites, dtype=np.int32))

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, site: int) -> Locus:
        return self.kinds[self.kind[site]]

    @functools.cached_property
    def theta(self) -> float:
        """The sum of the sites' rates: the model's ``theta``, plus any draws that are padding."""
        if self.once:
            return self.kinds[0].rate
        sites = np.bincount(self.kind, minlength=len(self.kinds))
        return float(sites @ [locus.rate for locus in self.kinds])

    @functools.cached_property
    def sizes(self) -> Ints:
        """The number of alleles at each site."""
        return np.array([len(locus.matrix) for locus in self.kinds])[self.kind]

    def _stack(self, tables: list[Floats]) -> Floats:
        width = max(map(len, tables))
        stacked = np.zeros((len(tables), *[width] * tables[0].ndim))
        for target, table in zip(stacked, tables, strict=True):
            target[tuple(map(slice, table.shape))] = table
        return stacked

    @functools.cached_property
    def changes(self) -> Floats:
        """[kind, a, b]: the rate at which a becomes another allele b, padded with zeros."""
        changes = self._stack([locus.rate * locus.matrix for locus in self.kinds])
        return changes * (1 - np.eye(changes.shape[1]))

    @functools.cached_property
    def log_roots(self) -> Floats:
        """[kind, a]: the log weight of allele a at the root."""
        with np.errstate(divide="ignore"):
            return np.log(self._stack([locus.root for locus in self.kinds]))

    @functools.cached_property
    def steps(self) -> Floats:
        """[kind, a, b]: the fewest mutations that turn a into b; 0 where none do."""
        steps = self._stack([locus.steps for locus in self.kinds])
        return np.where(np.isfinite(steps), steps, 0)

    @functools.cached_property
    def codes(self) -> dict[str, int]:
        """The row of `ends` for each symbol that stands for several alleles."""
        width, names = self.changes.shape[1], {tuple(locus.alleles) for locus in self.kinds}
        if self.once or width == MAX_ALLELES:
            return {}
        dna = len(names) == 1 and sorted(self.kinds[0].alleles) == list("ACGT")
        partial = [symbol for symbol in AMBIGUOUS if symbol != "N"] * dna
        codes = {symbol: width + i for i, symbol in enumerate([UNKNOWN, *partial])}
        return codes | ({"N": width} if dna else {})

    @functools.cached_property
    def ends(self) -> Array:
        """[code, allele]: 1 if the code allows the allele. The first codes are the alleles."""
        width, names = self.changes.shape[1], self.kinds[0].alleles
        ends = np.eye(max(self.codes.values(), default=width - 1) + 1, width, dtype=np.uint8)
        for symbol, code in self.codes.items():
            ends[code] = 1 if code == width else [name in AMBIGUOUS[symbol] for name in names]
        return ends

    def varying(self, haplotypes: Array) -> Array:
        """For each site, whether no one allele fits all of these rows of codes."""
        least, most = haplotypes.min(axis=0), haplotypes.max(axis=0)
        if most.max(initial=0) < self.changes.shape[1]:
            return least != most
        excluded = np.zeros((self.changes.shape[1], len(least)), bool)  # [allele, site]
        for block in row_blocks(haplotypes):
            for code, allowed in enumerate(self.ends[: int(block.max(initial=0)) + 1]):
                excluded[allowed == 0] |= (block == code).any(axis=0)
        return np.logical_and.reduce(excluded)

    @functools.cached_property
    def _code_exits(self) -> Floats:
        """[kind, code]: the mean over the alleles that it allows."""
        allowed = self._stack([np.ones(len(locus.matrix)) for locus in self.kinds]) @ self.ends.T
        return self.changes.sum(axis=2) @ self.ends.T / np.maximum(allowed, 1)

    @functools.cached_property
    def log_code_roots(self) -> Floats:
        """[kind, code]: the log weight at the root of all the alleles that it allows."""
        with np.errstate(divide="ignore"):
            return np.log(self._stack([locus.root for locus in self.kinds]) @ self.ends.T)

    def exit_rates(self, haplotypes: Array) -> Floats:
        """The rate at which each haplotype changes; a mutation to the same allele is no change."""
        if self.once:
            return np.full(np.shape(haplotypes)[:-1], self.theta)
        return self._code_exits[self.kind, haplotypes].sum(axis=-1)

    def log_root(self, haplotypes: Array) -> Floats:
        """The log weight of each haplotype as the common ancestor."""
        return self.log_code_roots[self.kind, np.asarray(haplotypes, dtype=np.uint8)].sum(axis=-1)
