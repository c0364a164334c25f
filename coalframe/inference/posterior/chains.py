"""Runs several chains in rounds: a warm-up that tunes them, then draws until there are enough.

Every decision rests on the draws and on counted effort, so one seed gives one result. A round is
a task for each chain, which is what an executor runs and a checkpoint keeps.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Progress
from coalframe.genealogies.chain import walker as walking
from coalframe.genealogies.chain.families import Continuum
from coalframe.genealogies.chain.kernel import STATISTICS
from coalframe.genealogies.chain.state.parameters import THETA, TIMESCALE
from coalframe.genealogies.packing import packed
from coalframe.inference.posterior.diagnostics import Mixing, mixing
from coalframe.inference.posterior.keeping import Keeper
from coalframe.inference.running.runner import Runner

CHAINS = 4
# Those of Vehtari et al. (2021), for what is reported. With them, `verification.chain short` finds
# no wrong run that passes.
MAX_R_HAT, LEAST_SIZE = 1.01, 100
# For the genealogy's own figures, which only show that the chains are in one place.
_HIDDEN = ("length", "mergers", "mutations", "log_density")
_HIDDEN_R_HAT = 1.1
# The warm-up ends with a round in which the chains agree, and each has forgotten its start.
_WARM_R_HAT, _WARM_SIZE, _FIRST_SWEEPS, _FEWEST_SWEEPS = 1.1, 10, 4, 250
_HIDDEN_WARM_R_HAT = 1.3
_WARM_SHARE = 0.4  # of the budget, at most
_LONGEST = 15.0  # nominal seconds for a chain in a round, so that checkpoints keep up
_MOST_DRAWS = 40_000  # of a chain; past that, every second one is dropped
_FEWEST_DRAWS = 8
_RESOLUTION = 1e-12  # of a time, relative to itself


@attrs.frozen
class _Leg:
    """The task of taking one chain through one round."""

    family: Continuum
    walker: Mapping[str, Any] | None
    draws: int
    thinning: int
    adapting: bool
    trees: int = 0  # to hand back

    def __call__(
        self, seed: int, workers: int, progress: Progress | None, stop: Ints | None = None
    ) -> dict[str, Any]:
        family, stop = self.family, np.zeros(1, np.int64) if stop is None else stop
        if self.walker is None:
            walker = walking.begin(family, np.random.default_rng([seed, 1]))
        else:
            walker = walking.Walker.of(self.walker)
        size = self.draws, self.thinning
        stretch = walking.advance(
            family, walker, *size, seed, stop, adapting=self.adapting, trees=self.trees or 1
        )
        walker = walking.retuned(stretch, family.target) if self.adapting else stretch.walker
        records = np.nan_to_num(stretch.records, neginf=-1e300).tolist()
        leg = {"walker": walker.plain(), "records": records, "effort": stretch.effort}
        return leg | {"trees": list(map(packed, stretch.genealogies))} if self.trees else leg


class Chains:
    """A chain for each of the ``families``, which differ in their priors at most.

    ``budget`` is in nominal core-seconds, and ``name`` sets the tasks apart from others of a run.
    The ``keeper`` gets about ``trees`` genealogies from the draws of each chain.
    """

    def __init__(
        self,
        families: Sequence[Continuum],
        runner: Runner,
        budget: float,
        name: str,
        trees: int = 0,
    ) -> None:
        self.keeper = Keeper(trees)
        self.families, self._runner, self._name = families, runner, name
        self.budget, self.spent, self._rounds = budget, 0.0, 0
        self.walkers: list[Any] = [None] * len(families)
        self.records = np.zeros((len(families), 0, len(STATISTICS) + len(families[0].lows)))
        self.thinning, self._sweeps, self._warming = 1, 0, True
        self.memory = self._sweep = 1.0  # the sweeps and the effort that one draw takes to be new
        self._mixing: dict[str, Mixing] | None = None

    def _round(self, draws: int, thinning: int, adapting: bool, label: str) -> Floats:
        self._rounds += 1
        trees = 0 if adapting else self.keeper.wanted(draws, thinning)
        tasks = {
            f"{self._name}: round {self._rounds}, chain {i}": _Leg(
                family, walker, draws, thinning, adapting, trees
            )
            for i, (family, walker) in enumerate(zip(self.families, self.walkers, strict=True))
        }
        legs = self._runner.run(tasks, f"{self._name}: {label}", side_by_side=True)
        effort = sum(leg["effort"] for leg in legs)
        self.spent, self._sweep = self.spent + effort, effort / (draws * thinning)
        self.walkers = [leg["walker"] for leg in legs]
        records = np.array([leg["records"] for leg in legs])
        if trees:
            self.keeper.add([leg["trees"] for leg in legs], records, thinning)
        return records

    def _tune(self) -> None:
        """One round of the warm-up, as long as its share of the budget allows."""
        grown = self._sweeps * (4 if self._sweeps < _FEWEST_SWEEPS else 2)
        self._sweeps = int(max(min(grown, self._affordable()), _FIRST_SWEEPS))
        thinning = -(-self._sweeps // 200)
        self.records = self._round(self._sweeps // thinning, thinning, True, "warming up")
        self._mixing = None

    def _affordable(self) -> float:
        return (_WARM_SHARE * self.budget - self.spent) / self._sweep

    def start(self) -> None:
        """The first rounds of the warm-up, which bring the chains near the posterior."""
        self._tune()
        while self._sweeps < _FEWEST_SWEEPS and self._affordable() > self._sweeps:
            self._tune()

    def warm_up(self) -> None:
        """Go on tuning, in rounds that double. None of these draws is kept."""
        while not self._warm() and self._affordable() > self._sweeps:
            self._tune()
        if self._impossible() > 0.99 and self._sweeps >= _FEWEST_SWEEPS:
            raise CoalframeError(
                f"no genealogy was found that gives the sample under {self.families[0].model}: its "
                "probability is 0, or too small to work with"
            )
        size = min(own.bulk for name, own in self.mixing.items() if name not in _HIDDEN[1:])
        self.memory = len(self.walkers) * self._sweeps / size
        self.thinning = max(int(self.memory / 4), 1)

    def _warm(self) -> bool:
        if impossible := self._impossible():
            return impossible > 0.99 and self._sweeps > 16 * _FEWEST_SWEEPS  # there is no way out
        return all(
            own.r_hat <= _HIDDEN_WARM_R_HAT
            if name in _HIDDEN
            else own.r_hat <= _WARM_R_HAT and own.bulk >= _WARM_SIZE * len(self.walkers)
            for name, own in self.mixing.items()
        )

    def draw(self, size: float) -> None:
        """Go on until every reported quantity has this effective size, and the chains agree."""
        if self._warming:
            self.records, self._warming = self.records[:, :0], False
        while True:
            kept = self.records.shape[1]
            wanted = 1.15 * max(size, LEAST_SIZE) * self.memory / self.thinning / len(self.walkers)
            if kept:
                if self._unresolved() or (self.least_size >= size and not self.faults()):
                    return
                wanted = kept * min(max(1.1 * size / self.least_size - 1, 0.3), 2)
            each = self._sweep * self.thinning
            affordable = (self.budget - self.spent) / each
            if kept and affordable < max(0.05 * kept, 1):
                return
            draws = min(wanted, affordable, _LONGEST * len(self.walkers) / each, _MOST_DRAWS / 2)
            label = f"effective size {self.least_size:,.0f} of {size:,.0f}" if kept else "drawing"
            more = self._round(math.ceil(max(draws, _FEWEST_DRAWS)), self.thinning, False, label)
            self.records, self._mixing = np.concatenate([self.records, more], axis=1), None
            if self.records.shape[1] > max(_MOST_DRAWS, 2 * size):
                self.records, self.thinning = self.records[:, 1::2], 2 * self.thinning

    def series(self) -> dict[str, Floats]:
        """Each free parameter, on its scale, and each figure of the genealogy: [chain, draw]."""
        columns = np.moveaxis(self.records, 2, 0)
        family = self.families[0]
        found = {name: columns[len(STATISTICS) + family.index[name]] for name in family.ranges}
        found |= {name: columns[STATISTICS.index(name)] for name in ("root_age", *_HIDDEN)}
        log_theta, log_years = (columns[len(STATISTICS) + i] for i in (THETA, TIMESCALE))
        if family.epochs.unit >= 0:  # a skyline's sizes would hide under the noise of today's
            found["root_age"] = found["root_age"] * np.exp(log_theta)
            found |= {
                n: found[n] + log_theta for n, i in family.index.items() if i >= family.epochs.first
            }
        if (
            family.highs[TIMESCALE] > family.lows[TIMESCALE]
        ):  # these can be slower than their factors
            found["root_age_years"] = columns[STATISTICS.index("root_age")] * np.exp(log_years)
            found["clock_rate"] = log_theta - log_years
        return found

    def _impossible(self) -> float:
        return float((self.records[:, :, STATISTICS.index("impossible")] > 0).mean())

    def _unresolved(self) -> bool:
        """Whether the population was so small at the oldest date that waits round to nothing."""
        oldest = self.families[0].target.ages[-1]
        roots = self.records[:, :, STATISTICS.index("root_age")]
        years = roots * np.exp(self.records[:, :, len(STATISTICS) + TIMESCALE])
        return bool((years < oldest * (1 + _RESOLUTION)).any())

    @property
    def mixing(self) -> dict[str, Mixing]:
        if self._mixing is None:
            self._mixing = {name: mixing(draws) for name, draws in self.series().items()}
        return self._mixing

    @property
    def least_size(self) -> float:
        return min(min(own[1:]) for name, own in self.mixing.items() if name not in _HIDDEN)

    def faults(self) -> list[str]:
        """Why the draws cannot be trusted, if they cannot."""
        faults = []
        excess = {
            name: (own.r_hat - 1) / ((_HIDDEN_R_HAT if name in _HIDDEN else MAX_R_HAT) - 1)
            for name, own in self.mixing.items()
        }
        if excess[worst := max(excess, key=excess.__getitem__)] > 1:
            what = f"the genealogy's {worst.replace('_', ' ')}" if worst in _HIDDEN else worst
            faults.append(f"the chains disagree on {what} (R-hat {self.mixing[worst].r_hat:.3f})")
        if self.least_size < LEAST_SIZE:
            faults.append(f"the least effective size is {self.least_size:.0f}")
        if self._impossible():
            faults.append("some draws have a merger that the coalescent does not allow")
        if self._unresolved():
            faults.append(
                "in some draws the root is too close to the oldest date to compute with, which "
                "takes less growth or a longer timescale to avoid"
            )
        return faults

    def named(self, records: Floats | None = None) -> dict[str, Floats]:
        """Each free parameter's values, in these records or in all: [chain, draw]."""
        family, records = self.families[0], self.records if records is None else records
        scaled = records[:, :, len(STATISTICS) :]
        return {
            name: span.value(scaled[:, :, family.index[name]])
            for name, span in family.ranges.items()
        }
