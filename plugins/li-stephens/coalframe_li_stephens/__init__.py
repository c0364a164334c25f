"""Li and Stephens' copying model, without recombination, as a CSD for coalframe."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

import coalframe as cf
from coalframe.plugin import Configuration, Copying, Floats, Haplotype, Loci, Problem

__all__ = ["LiStephens"]

_MAX_CELLS = 100_000_000
_TINY = 1e-300  # keeps a copy possible where its chance underflows


@attrs.frozen
class LiStephens(cf.CSD):
    """The next haplotype copies one of the n before it, with independent errors at each site.

    A site of rate μ and matrix P is copied by M = n (n I + 2μ (I - P))⁻¹: it mutates again and
    again, each time with chance 2μ / (n + 2μ). The coalescent of the model plays no part.
    """

    name: ClassVar[str] = "li-stephens"

    def log_probability(
        self, haplotype: Haplotype, given: Configuration, problem: Problem
    ) -> float:
        templates, counts = map(np.array, zip(*given, strict=True))
        n, loci = counts.sum(), problem.loci
        logs = problem.remember((self, n), lambda: _log_matrices(loci, np.array([n]))[0])
        copies = logs[loci.kind, templates, np.array(haplotype)].sum(axis=1)
        return float(np.logaddexp.reduce(copies + np.log(counts / n)))

    def copying(self, problem: Problem) -> Copying:
        levels = np.arange(problem.n)
        logs = _log_matrices(problem.loci, np.maximum(levels, 1))
        return Copying(logs, first=levels, log_weights=np.zeros((problem.n, 1)))


def _log_matrices(loci: Loci, levels: np.ndarray) -> Floats:
    """log M, with axes [level, kind of site, allele of the template, allele of the copy]."""
    if loci.once:
        raise cf.CoalframeError("li-stephens needs a finite-sites mutation model")
    if len(levels) * loci.changes.size > _MAX_CELLS:
        raise cf.CoalframeError(
            f"li-stephens: matrices of {loci.changes.shape[1]} alleles for {len(levels):,} "
            "lineages would not fit in memory; use the CSD calibrated"
        )
    identity = np.eye(loci.changes.shape[1])
    leaving = identity * loci.changes.sum(axis=2, keepdims=True) - loci.changes
    system = identity + np.multiply.outer(2 / levels, leaving)
    # The transpose needs no pivoting, so signs are kept and the smallest entries are accurate.
    matrices = np.linalg.inv(system.swapaxes(2, 3)).swapaxes(2, 3)
    return np.log(np.maximum(matrices, _TINY), order="C")


@cf.hookimpl
def coalframe_components() -> list[type[cf.CSD]]:
    return [LiStephens]
