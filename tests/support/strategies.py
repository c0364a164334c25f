"""Hypothesis strategies for the built-in components."""

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import coalframe as cf


def quick(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def shares(size):
    weights = st.lists(st.integers(1, 9), min_size=size, max_size=size)
    return weights.map(lambda values: [value / sum(values) for value in values])


alphas = st.floats(0.05, 1.99) | st.just(2.0)
psis = st.floats(0.02, 0.98) | st.just(1.0)
thetas = st.floats(0.05, 3)
_simple = st.one_of(
    st.builds(cf.Beta, alphas),
    st.builds(cf.Dirac, psis),
    st.builds(cf.EldonWakeley, psis),
    st.just(cf.Kingman()),
)
lambdas = _simple | st.builds(cf.Mixture, st.lists(_simple, min_size=2, max_size=2), shares(2))


@st.composite
def _atom(draw):
    size = draw(st.sampled_from([1.0, 0.9, 0.5, 0.1]))
    return [size * share for share in draw(shares(draw(st.integers(2, 4))))]


@st.composite
def _atoms(draw):
    atoms = draw(st.lists(_atom(), min_size=1, max_size=2))
    pairs = draw(st.sampled_from([0.0, 0.3]))
    return cf.Xi(atoms, [(1 - pairs) * w for w in draw(shares(len(atoms)))], pairs)


xis = _atoms() | st.builds(cf.Folded, lambdas, st.integers(2, 5))
coalescents = lambdas | xis


@st.composite
def finite_sites(draw):
    """A mutation model with at most nine haplotypes, and those haplotypes."""
    sizes = draw(st.sampled_from([[2], [3], [2, 2], [2, 3], [3, 3], [2, 2, 2]]))
    haplotypes = ["".join(map(str, h)) for h in np.ndindex(*sizes)]
    if max(sizes) == 2 and draw(st.booleans()):
        return cf.Flip(draw(thetas)), haplotypes
    matrices = [[draw(shares(size)) for _ in range(size)] for size in sizes]
    return cf.Matrix(draw(thetas), matrices, draw(shares(len(sizes)))), haplotypes


@st.composite
def problems(draw, measures=coalescents, largest=6):
    """A small sample, a model for it, and all the haplotypes of that model."""
    mutation, haplotypes = draw(finite_sites())
    drawn = draw(st.lists(st.sampled_from(haplotypes), min_size=2, max_size=largest))
    sample = cf.Sample({h: drawn.count(h) for h in drawn})
    return sample, cf.Model(draw(measures), mutation), haplotypes
