"""The contracts of a `Coalescent`."""

from __future__ import annotations

import bisect
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from hypothesis import strategies as st
from scipy.special import logsumexp

from coalframe.coalescents.base import Coalescent, LambdaCoalescent
from coalframe.coalescents.rates import Rates, log_binomial
from coalframe.core.arrays import Floats
from coalframe.demography.base import Demography
from coalframe.demography.standard import Constant
from coalframe.model.model import Model
from coalframe.model.spectra.drawing import branch_lengths
from coalframe.model.spectra.expected import expected_spectrum
from coalframe.testing.contract import TOLERANCE, Contract, compare_known_rates
from coalframe.testing.laws import Cases, Inapplicable, accepts, law, require

_SMALL = 40
_NEGLIGIBLE = math.log(1e-200)  # a rate of all mergers of one size, which may be rounded to 0
_LISTED = 7  # lineages, up to which every pattern of simultaneous mergers is listed
_LARGE = Cases(st.integers(41, 2000), lambda _: [1000, 50_000], "n = {}")
_GENEALOGIES = 2000
_ERRORS = 5.5  # standard errors; many examples are tried, and branch lengths have long tails
_RARE = 2e-3  # the share of the total length that may lie in events too rare to be drawn


class CoalescentContract(Contract):
    """Rates must be those of a probability measure, at every sample size."""

    @law("log_rates(n, k) gives a number or -inf for each k, whichever others are asked for")
    def test_rates(self, coalescent: Coalescent) -> None:
        for measure in _measures(coalescent):
            for n in sorted({min(n, _within(coalescent, 9)) for n in (2, 3, 4, 9)}):
                row = _row(measure, n)
                for k in (*np.arange(2, n + 1)[:, None], np.arange(n, 1, -2)):
                    some = measure.log_rates(n, k.copy())
                    require(
                        np.allclose(some, row[k - 2], rtol=0, atol=TOLERANCE),
                        f"log_rates({n}, {k}) is {some}, but {row[k - 2]} among all k",
                    )

    @law("a pair merges at rate 1: Σ_k C(n-2, k-2) λ(n, k) = 1, and the parts' weights sum to 1")
    def test_pair_rate(self, coalescent: Coalescent) -> None:
        weights = [part.weight for part in coalescent.parts()]
        require(
            min(weights) >= 0 and abs(sum(weights) - 1) <= TOLERANCE,
            f"the weights are {weights}, with sum {sum(weights):.9g}",
        )
        for measure in _measures(coalescent):
            for n in range(2, _within(coalescent, _SMALL) + 1):
                _require_pair_rate(_row(measure, n), n)

    @law("λ(n, k) = λ(n+1, k) + λ(n+1, k+1)")
    def test_consistency(self, coalescent: Coalescent) -> None:
        for measure in _measures(coalescent):
            rows = {n: _row(measure, n) for n in range(2, _within(coalescent, _SMALL) + 1)}
            for n in list(rows)[:-1]:
                _require_consistent(rows[n], rows[n + 1], n)

    @law("the pair rate and consistency hold up to n = 50,000", _LARGE, draws=5)
    def test_large_samples(self, coalescent: Coalescent, n: int) -> None:
        n = _within(coalescent, n + 1) - 1
        if n < _SMALL:
            raise Inapplicable(f"it declines more than {n + 1} lineages")
        for measure in _measures(coalescent):
            row = _row(measure, n)
            _require_pair_rate(row, n)
            _require_consistent(row, _row(measure, n + 1), n)

    @law(
        "Schweinsberg's λ(n; k; s) = Σ_i λ(n+1; k + e_i; s) + s λ(n+1; k, 2; s-1) + λ(n+1; k; s+1)",
        draws=5,
    )
    def test_simultaneous_consistency(self, coalescent: Coalescent) -> None:
        for n in range(2, _within(coalescent, _LISTED)):
            for sizes in _patterns(n):
                alone = n - sum(sizes)
                grown = [(*sizes[:i], k + 1, *sizes[i + 1 :]) for i, k in enumerate(sizes)]
                above = sum(coalescent.rate(n + 1, *other) for other in (sizes, *grown))
                above += alone * coalescent.rate(n + 1, *sizes, 2) if alone else 0
                rate = coalescent.rate(n, *sizes)
                require(
                    math.isclose(rate, above, rel_tol=TOLERANCE, abs_tol=1e-200),
                    f"groups {sizes} among {n} merge at rate {rate:.9g}, "
                    f"but at {above:.9g} when one more lineage is there and ignored",
                )

    @law("the estimators' total rate g(n) is the sum of rate() over all set partitions", draws=5)
    def test_total_rate(self, coalescent: Coalescent) -> None:
        most = _within(coalescent, _LISTED)
        totals = Rates(coalescent, most).totals
        for n in range(2, most + 1):
            listed = sum(_ways(n, sizes) * coalescent.rate(n, *sizes) for sizes in _patterns(n))
            require(
                math.isclose(totals[n], listed, rel_tol=TOLERANCE),
                f"g({n}) is {totals[n]:.9g}, but the sum is {listed:.9g}",
            )

    @law("expected_spectrum agrees with the branches of simulated genealogies", draws=2)
    def test_spectrum(self, coalescent: Coalescent) -> None:
        require_spectrum(coalescent, Constant(), _within(coalescent, _LISTED))

    @law("rate(n, *sizes) has the values that the class states", draws=0)
    def test_known_rates(self, coalescent: Coalescent) -> None:
        compare_known_rates(self.component, lambda instance, *event: instance.rate(*event))


def require_spectrum(coalescent: Coalescent, demography: Demography, n: int) -> None:
    model = Model(coalescent, "snps:theta=1", demography)
    expected = expected_spectrum(model, n)
    blocks = branch_lengths(model, n, _GENEALOGIES, np.random.default_rng(0))
    simulated = blocks.sum(axis=0) / _GENEALOGIES
    errors = blocks.std(axis=0, ddof=1) * np.sqrt(len(blocks)) / _GENEALOGIES
    i = int(np.argmax(np.abs(simulated - expected) - _ERRORS * errors))
    require(
        abs(simulated[i] - expected[i]) <= _ERRORS * errors[i] + _RARE * expected.sum(),
        f"branches above {i + 1} of {n} leaves have an expected length of {expected[i]:.6g}, but "
        f"{simulated[i]:.6g} ± {errors[i]:.2g} in simulation",
    )


def _measures(coalescent: Coalescent) -> list[LambdaCoalescent]:
    return [part.measure for part in coalescent.parts() if part.weight != 0]


def _within(coalescent: Coalescent, n: int) -> int:
    """n, or the most lineages that the coalescent accepts if that is fewer, but at least 3."""

    def declines(size: int) -> bool:
        return not all(accepts(m.log_rates, size, np.array([2])) for m in _measures(coalescent))

    return 3 + bisect.bisect(range(4, n + 1), False, key=declines) if declines(n) else n


def _row(measure: LambdaCoalescent, n: int) -> Floats:
    """log λ_{n,k} for k = 2 … n."""
    row = np.asarray(measure.log_rates(n, np.arange(2, n + 1)), dtype=float)
    require(row.shape == (n - 1,), f"log_rates({n}, k) has shape {row.shape} for {n - 1} sizes")
    worst = int((row < np.inf).argmin())
    require(row[worst] < np.inf, f"log λ({n}, {worst + 2}) is {row[worst]}")
    return row


def _require_pair_rate(row: Floats, n: int) -> None:
    rate = math.exp(logsumexp(row + log_binomial(n - 2, np.arange(n - 1))))
    require(abs(rate - 1) <= TOLERANCE, f"among n = {n}, a pair merges at rate {rate:.9g}")


def _require_consistent(row: Floats, next_row: Floats, n: int) -> None:
    above = np.logaddexp(next_row[:-1], next_row[1:])
    matters = np.maximum(row, above) + log_binomial(n, np.arange(2, n + 1)) > _NEGLIGIBLE
    bad = matters & ~np.isclose(row, above, rtol=0, atol=TOLERANCE)
    i = int(bad.argmax())
    require(
        not bad[i],
        f"log λ({n}, {i + 2}) is {row[i]:.9g}, "
        f"but log(λ({n + 1}, {i + 2}) + λ({n + 1}, {i + 3})) is {above[i]:.9g}",
    )


def _patterns(n: int, largest: int | None = None) -> Iterator[tuple[int, ...]]:
    """The sizes of the groups, in decreasing order, of every merger among n lineages."""
    for size in range(2, min(n, largest or n) + 1):
        yield (size,)
        yield from ((size, *rest) for rest in _patterns(n - size, size))


def _ways(n: int, sizes: tuple[int, ...]) -> int:
    repeats = (*sizes, *Counter(sizes).values(), n - sum(sizes))
    return math.factorial(n) // math.prod(map(math.factorial, repeats))
