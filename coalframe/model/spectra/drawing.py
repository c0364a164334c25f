"""Random frequency spectra: of independent sites, or of unlinked loci with a genealogy each."""

from __future__ import annotations

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.model.model import Model
from coalframe.model.random_trees import Genealogies, uniforms
from coalframe.model.spectra.expected import check_model, expected_spectrum, misoriented

_BLOCKS = 100  # into which the loci are dealt
_MOST_SITES = 1e15


def draw_spectrum(
    model: Model, n: int, length: int | None, loci: int | None, rng: np.random.Generator
) -> Spectrum:
    """The ``loci`` share θ equally. Without them, every site has a genealogy of its own."""
    check_model(model)
    if n < 2:
        raise CoalframeError("a spectrum needs at least two copies")
    if loci is None:
        means = expected_spectrum(model, n)[None]
    else:
        lengths = branch_lengths(model, n, loci, rng)
        means = misoriented(lengths * model.mutation.loci(1).theta / loci, model)
    if means.sum() > _MOST_SITES:
        raise CoalframeError(f"the spectrum would have {means.sum():.2g} sites; lower theta")
    rows = rng.poisson(means)
    blocks = rows if len(rows) > 1 else None
    return Spectrum(rows.sum(axis=0), blocks=blocks, independent=loci is None, length=length)


def branch_lengths(model: Model, n: int, loci: int, rng: np.random.Generator) -> Floats:
    """[block, class]: the length of the branches above so many leaves, in random genealogies."""
    genealogies = Genealogies(model.coalescent, model.scaled_demography(dated=False), [0.0], [n])
    lengths, uniform = np.zeros((min(loci, _BLOCKS), n + 1)), uniforms(rng)
    for locus in range(loci):
        parents, times = genealogies.draw(uniform)
        leaves = [1] * n + [0] * (len(parents) - n)
        for node, parent in enumerate(parents[:-1]):
            leaves[parent] += leaves[node]
        ages = np.array(times)
        lengths[locus % _BLOCKS] += np.bincount(leaves, ages[parents] - ages, n + 1)
    return lengths[:, 1:n]
