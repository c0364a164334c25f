"""The tables of the tree guide."""

from __future__ import annotations

import copy

import numpy as np
from scipy.special import gammaln

from coalframe.coalescents.rates import Rates
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.estimators.flow.tree import moments as genealogy
from coalframe.estimators.flow.tree.correction import COVARIATES, FEATURES, KNOTS, TILTS, Correction
from coalframe.estimators.flow.tree.guide import CHANGE, TRAITS, TreeGuide
from coalframe.estimators.flow.tree.lookahead import Lookahead
from coalframe.estimators.flow.tree.parsimony import FIELDS, Parsimony
from coalframe.histories.problem import Problem
from coalframe.histories.sites import contested

MAX_LINEAGES = 8000  # its table of spectra grows as n²


class TreeTables:
    name = "tree"
    twisted = True

    def __init__(self, problem: Problem) -> None:
        if problem.n > MAX_LINEAGES:
            raise CoalframeError(f"flow: guide=tree takes at most {MAX_LINEAGES:,} lineages")
        loci, sites = problem.loci, problem.segregating
        self._rooted = bool(loci.once and loci.log_roots[0, 1] == -np.inf)
        haplotypes, counts = problem.haplotypes[:, sites], problem.counts
        if self._rooted:  # the ancestor comes first, whether or not it was sampled
            other = haplotypes.any(axis=1)
            haplotypes = np.r_[np.zeros((1, len(sites)), np.uint8), haplotypes[other]]
            counts = np.r_[counts[~other].sum(), counts[other]]
        nodes = np.zeros((len(counts), FIELDS), np.int32)
        nodes[:, 0], nodes[:, 1] = np.arange(len(counts)), counts
        self._contested = np.zeros(0, bool) if loci.once else contested(problem)
        self._start = haplotypes, nodes

        # A change that takes several mutations counts as that many, at the kind's fastest rate.
        fastest = np.maximum(loci.changes.max(axis=(1, 2), keepdims=True), 1e-30)
        slow = np.maximum(loci.steps, 1) * np.log(np.minimum(fastest, 0.5))
        self._log_rates = np.where(loci.changes > 0, np.log(np.maximum(loci.changes, 1e-300)), slow)
        self._log_roots = (
            np.zeros_like(loci.log_roots) if loci.once else np.maximum(loci.log_roots, -50)
        )
        self._site_rate = float(fastest[loci.kind[sites]].mean() if len(sites) else fastest.max())
        theta = float(loci.exit_rates(problem.haplotypes[0]))
        self._most = len(sites) + 16 + (0 if loci.once else len(sites))
        self._tabulate(problem.rates, theta)
        self._coefficients, self._gammas = np.zeros((0, FEATURES)), np.zeros((0, TILTS, COVARIATES))
        knots = np.log([1, 2, 3, 5, 10, 30, 150, 2 * MAX_LINEAGES])
        counts = np.log(np.maximum(np.arange(problem.n + 2), 1))
        self._places = np.interp(counts, knots, np.arange(KNOTS))

    def corrected(self, coefficients: Floats, gammas: Floats) -> TreeTables:
        """The same guide, with a row of coefficients and of γ for each level."""
        guide = copy.copy(self)
        guide.name = "fitted tree"
        guide._coefficients = np.ascontiguousarray(coefficients)
        guide._gammas = np.ascontiguousarray(gammas).reshape(-1, TILTS, COVARIATES)
        return guide

    def _tabulate(self, rates: Rates, theta: float) -> None:
        n, scale = rates.n, max(theta, 0.5)
        whole, branch = np.zeros((n + 1, self._most)), np.zeros((n + 1, min(self._most, 200)))
        lengths, externals = np.zeros((n + 1, 2)), np.zeros((n + 1, 2))
        whole[1, 0] = lengths[1, 0] = 1
        for low, block in rates.losses():
            genealogy.extend_moments(block, low, theta, scale, False, whole)
            genealogy.extend_moments(block, low, theta, theta + 1, True, branch)
            genealogy.extend_moments(block, low, 0.0, 1.0, False, lengths)
            genealogy.extend_moments(block, low, 0.0, 1.0, True, externals)
        for table in (whole, branch, lengths, externals):
            table[:2] = table[2]
        s = np.arange(self._most)
        self._externals = np.r_[externals[:, 1], externals[-1, 1]]
        moments = branch / branch[:, 1:2]
        self._moments = np.r_[moments, moments[-1:]]
        each = np.log(externals[:, 1:] / (scale * lengths[:, 1:]))
        self._levels = np.log(whole) + gammaln(s + 1) + s * each
        self._levels[:2] = -50.0 * s
        self._externals *= theta + 1
        steps = np.minimum(self._levels[:-1] - self._levels[1:], 200)
        steps[:2] = -self._levels[2, 0]
        m = np.maximum(np.arange(n), 1)[:, None]
        self._kappas = np.ascontiguousarray((np.exp(steps) * (m + 1) / m).T)
        self._spectra = _spectra(_simulated_spectrum(rates))

    def start(self) -> tuple[Array, Ints]:
        return self._start

    def arrays(self, nodes: int, columns: int) -> TreeGuide:
        parsimony = Parsimony(
            self._rooted,
            self._log_rates,
            self._log_roots,
            spare=np.zeros((nodes, FIELDS), np.int32),
            marks=np.zeros((2, nodes), np.int64),
            hits=np.zeros(columns, np.int32),
        )
        lookahead = Lookahead(
            self._rooted,
            self._levels,
            self._spectra,
            self._externals,
            self._moments,
            log_factorials=gammaln(np.arange(columns + 1) + 1),
            sizes=np.zeros(2 * nodes, np.int64),
            firsts=np.zeros(nodes, np.int64),
            nexts=np.zeros(2 * nodes, np.int64),
            downs=np.zeros(nodes),
            rests=np.zeros(nodes),
        )
        return TreeGuide(
            parsimony,
            lookahead,
            Correction(
                self._rooted,
                self._coefficients,
                self._gammas,
                self._places,
                logs=np.log(np.maximum(np.arange(2 * len(self._places) + nodes * columns), 1)),
                covariates=np.zeros((nodes, COVARIATES)),
                bases=np.zeros(nodes, np.int64),
                stalks=np.zeros(nodes, np.int64),
                features=np.zeros(FEATURES),
                depths=np.zeros(nodes),
                clades=np.zeros(nodes, np.int64),
            ),
            self._kappas,
            self._site_rate,
            self._contested,
            traits=np.zeros((nodes, TRAITS)),
            state=np.zeros(16),
            best=np.zeros((2, nodes, FIELDS), np.int32),
            changes=np.zeros((columns, self._log_roots.shape[1]), CHANGE),
        )


def _simulated_spectrum(rates: Rates) -> Floats:
    """[i - 1]: in proportion to the expected length that subtends i of n, smoothed.

    The stream is fixed: the guide is part of the algorithm, not of its randomness.
    """
    n = rates.n
    trees = int(np.clip(2e6 // n, 500, 2000))
    boxes = np.ones((len(rates.shapes), max(map(len, rates.shapes))))
    for row, shape in zip(boxes, rates.shapes, strict=True):
        row[: len(shape) - 1] = np.cumsum(shape[:-1])
    forest = genealogy.Forest(
        np.ones((trees, n), np.int32), np.zeros((trees, n)), np.full(trees, n), np.zeros(trees)
    )
    lengths = np.zeros(n + 1)
    genealogy.simulate_spectrum(*rates.rows(n), boxes, forest, np.ones(1, np.uint64), lengths)
    i = np.arange(1, n)
    place, flat = np.log(i / (n - i)), lengths[1:n] * i
    smooth = np.empty(n - 1)
    for start in range(0, n - 1, 512):
        kernel = np.exp(-np.minimum(((place[start : start + 512, None] - place) / 0.2) ** 2, 100))
        kernel *= 1 / i + 1 / (n - i)
        smooth[start : start + 512] = (kernel * flat).sum(axis=1) / kernel.sum(axis=1)
    return np.maximum(smooth, 1e-4 * smooth[0]) / i


def _spectra(lengths: Floats) -> Array:
    """The spectrum of each smaller sample follows by leaving out one lineage at a time."""
    n = len(lengths) + 1
    table = np.ones(n * (n + 1) // 2, np.float32)
    for size in range(n, 1, -1):
        start = size * (size - 1) // 2
        table[start : start + size - 1] = lengths * (size / lengths[0])
        i = np.arange(1, size - 1)
        lengths = (lengths[:-1] * (size - i) + lengths[1:] * (i + 1)) / size
    return table
