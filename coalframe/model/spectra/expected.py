"""The expected frequency spectrum of a model."""

from __future__ import annotations

import functools

from coalframe.coalescents.base import Coalescent
from coalframe.core.algebra import one_thread
from coalframe.core.arrays import Floats
from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.model.model import Model
from coalframe.model.spectra.fates import Fates

_LARGEST = {False: 1000, True: 300}  # samples that are fitted whole, by whether the model is a Ξ
_BEYOND = 2  # times those, up to which one spectrum is still computed


def expected_spectrum(model: Model, n: int) -> Floats:
    """Compute the expected number of sites with each number of carriers, exactly.

    Parameters
    ----------
    model
        Any coalescent and demography, with the mutation model ``snps`` or ``infinite-sites``.
    n
        The number of sampled copies: up to 2,000 under a Λ-coalescent, and 600 under a Ξ.

    Returns
    -------
    An array for 1 … n - 1 carriers of the derived allele, after any misorientation.
    """
    check_model(model)
    if check_integer(n, "n", 2) > (most := _BEYOND * largest_sample(model.coalescent)):
        raise CoalframeError(
            f"the spectrum of {model.coalescent} is computed for up to {most:,} copies, not {n:,}; "
            "project the data to fewer"
        )
    with one_thread():
        shape = fates_of(model.coalescent, int(n)).spectrum(model.scaled_demography(dated=False))
    return misoriented(model.mutation.loci(1).theta * shape, model)


def check_model(model: Model) -> None:
    """Refuse a model that has no spectrum, or that has settings which a spectrum would ignore."""
    if not isinstance(model, Model):
        raise CoalframeError(f"expected a cf.Model(coalescent, mutation); got {model!r}")
    if not model.mutation.loci(1).once:
        raise CoalframeError(f"a spectrum needs the mutation model snps, not {model.mutation.name}")
    if model.errors is not None:
        raise CoalframeError("a spectrum has no errors parameter; mask its singletons instead")


def largest_sample(coalescent: Coalescent) -> int:
    """The size to which a larger spectrum is projected before it is fitted."""
    return _LARGEST[any(len(part.boxes) > 1 for part in coalescent.parts())]


def misoriented(spectra: Floats, model: Model) -> Floats:
    """The spectra, along the last axis, as they are seen if the ancestor is sometimes mistaken."""
    chance = getattr(model.mutation, "misorientation", 0.0)
    return (1 - chance) * spectra + chance * spectra[..., ::-1]


_remembered = functools.lru_cache(maxsize=8)(Fates)


def fates_of(coalescent: Coalescent, n: int) -> Fates:
    """The latest few are kept, since a fit tries many demographies with each coalescent."""
    try:
        hash(coalescent)
    except TypeError:
        return Fates(coalescent, n)
    return _remembered(coalescent, n)
