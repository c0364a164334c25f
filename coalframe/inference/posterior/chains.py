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
from coalframe.genealogies.chain.workspace import overhead
from coalframe.genealogies.packing import packed, unpacked
from coalframe.inference.posterior.diagnostics import Mixing, mixing
from coalframe.inference.posterior.ensemble import HIDDEN, Ensemble
from coalframe.inference.posterior.keeping import Keeper
from coalframe.inference.posterior.outlook import Outlook
from coalframe.inference.running.runner import Runner

CHAINS = 4
# Those of Vehtari et al. (2021), for what is reported. With them, `verification.chain short` finds
# no wrong run that passes.
MAX_R_HAT, LEAST_SIZE = 1.01, 100
_HIDDEN_R_HAT = 1.1
# The warm-up ends with a round in which the chains agree, and each has forgotten its start.
_WARM_R_HAT, _WARM_SIZE, _FIRST_SWEEPS, _FEWEST_SWEEPS = 1.1, 10, 4, 250
_HIDDEN_WARM_R_HAT = 1.3
_WARM_SHARE = 0.4  # of the budget, at most
_LONGEST = 15.0  # nominal seconds for a chain in a round, so that checkpoints keep up
_MOST_DRAWS = 40_000  # of a chain; past that, every second one is dropped
_FEWEST_DRAWS = 8
# Chains that agree can all have missed a mode. Where sweeps cost next to nothing, they therefore
# make more: for so many nominal seconds, or so many for each effective draw if that is less.
_LEAST_WORK, _CHEAPEST = 0.3, 7.5e-4
_PLENTY = 3000  # draws that a posterior then keeps of a chain, as a mean may rest on rare ones
_RECORDS = (("<f8", 3),)


@attrs.frozen
class _Leg:
    """The task of taking one chain through one round."""

    families: Sequence[Continuum]
    walkers: Sequence[Mapping[str, Any]] | None
    draws: int
    thinning: int
    adapting: bool
    trees: int  # to hand back, of each sample
    setting: Sequence[Any]  # handed back, for a later run to know what the round was

    def __call__(
        self, seed: int, workers: int, progress: Progress | None, stop: Ints | None = None
    ) -> dict[str, Any]:
        families, stop = self.families, np.zeros(1, np.int64) if stop is None else stop
        if self.walkers is None:
            walkers = walking.begin_together(families, np.random.default_rng([seed, 1]))
        else:
            walkers = list(map(walking.Walker.of, self.walkers))
        size = self.draws, self.thinning
        stretches = walking.advance(
            families, walkers, *size, seed, stop, adapting=self.adapting, trees=self.trees or 1
        )
        walkers = [stretch.walker for stretch in stretches]
        walkers = walking.retuned_together(stretches, families) if self.adapting else walkers
        records = np.nan_to_num(np.stack([each.records for each in stretches], 1), neginf=-1e300)
        kept = [each.genealogies if self.trees else [] for each in stretches]
        return {
            "walkers": [walker.plain() for walker in walkers],
            "records": packed([records], _RECORDS),
            "effort": sum(stretch.effort for stretch in stretches),
            "overhead": sum(
                overhead(own.target, self.walkers is None, self.trees) for own in families
            ),
            "setting": list(self.setting),
            "trees": [list(map(packed, draw)) for draw in zip(*kept, strict=True)],
        }


def _unpacked(leg: Mapping[str, Any]) -> Mapping[str, Any]:
    """A leg's result with its records as an array. Those of format 2 are of one sample."""
    if "walkers" in leg:
        return {**leg, "records": unpacked(leg["records"], _RECORDS)[0]}
    trees = [[tree] for tree in leg.get("trees", ())]
    records = np.array(leg["records"])[:, None]
    return {**leg, "walkers": [leg["walker"]], "records": records, "trees": trees}


class Chains:
    """So many chains over the samples of an ``ensemble``.

    ``budget`` is in nominal core-seconds, and ``name`` sets the tasks apart from others of a run.
    The ``keeper`` gets about ``trees`` genealogies of each sample from the draws of each chain.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        count: int,
        runner: Runner,
        budget: float,
        name: str,
        trees: int = 0,
    ) -> None:
        self.keeper, self._plenty = Keeper(trees), _PLENTY if trees else 0
        self.ensemble, self._runner, self._name = ensemble, runner, name
        self.budget, self.spent, self._rounds = budget, 0.0, 0
        self.walkers: list[Any] = [None] * count
        self.records = np.zeros((count, 0, 0, 0))
        self.thinning, self._sweeps, self._warming = 1, 0, True
        self.memory = self.sweep = 1.0  # the sweeps and the effort that one draw takes to be new
        self._mixing: dict[str, Mixing] | None = None
        self._settled, self._outlook = False, Outlook()  # whether the warm-up ended by itself

    def _keys(self, number: int) -> list[str]:
        return [f"{self._name}: round {number}, chain {i}" for i in range(len(self.walkers))]

    def _round(self, draws: int, thinning: int, adapting: bool, words: str, left: float) -> None:
        """``left`` is the effort that the whole run is thought to need yet."""
        trees = 0 if adapting else self.keeper.wanted(draws, thinning)
        setting = [self.ensemble.digest, thinning, not adapting and self._settled]
        legs = (
            _Leg(self.ensemble.families, walkers, draws, thinning, adapting, trees, setting)
            for walkers in self.walkers
        )
        tasks, most = (
            dict(zip(self._keys(self._rounds + 1), legs, strict=True)),
            self.budget - self.spent,
        )
        self._outlook.begin(f"{self._name}: {words}", self.spent, min(left, most), left >= most)
        self._take(self._runner.run(tasks, words, True, self._outlook), thinning, adapting)

    def _take(self, results: Sequence[Any], thinning: int, adapting: bool) -> None:
        """The draws of a round replace those of the warm-up, and follow any others."""
        legs = list(map(_unpacked, results))
        records, effort = (
            np.array([leg["records"] for leg in legs]),
            sum(leg["effort"] for leg in legs),
        )
        self._rounds, self.sweep = self._rounds + 1, effort / (records.shape[1] * thinning)
        self.spent += effort + sum(leg.get("overhead", 0) for leg in legs)
        self.walkers, self._mixing = [leg["walkers"] for leg in legs], None
        if not adapting and legs[0]["trees"]:
            self.keeper.add([leg["trees"] for leg in legs], records, thinning)
        if not (adapting or self._warming):
            records = np.concatenate([self.records, records], axis=1)
        self.records, self._warming = records, adapting

    def _go_on(self) -> None:
        """Take over the rounds of a run with a smaller budget.

        Its draws are kept if they followed a whole warm-up, and otherwise count as part of that.
        """
        while all(results := list(map(self._runner.earlier.get, self._keys(self._rounds + 1)))):
            digest, thinning, settled = _unpacked(results[0]).get("setting", [None] * 3)  # type: ignore[arg-type]
            if digest != self.ensemble.digest:
                return
            if not self._warming and thinning > self.thinning:
                self.records = self.records[:, 1::2]
            self._take(results, thinning, adapting=not settled)
            self.thinning, self.memory, self._settled = thinning, 4.0 * thinning, settled
            self._sweeps = self.records.shape[1] * thinning

    def _tune(self) -> None:
        """One round of the warm-up, as long as its share of the budget allows."""
        grown = self._sweeps * (4 if self._sweeps < _FEWEST_SWEEPS else 2)
        self._sweeps = int(max(min(grown, self._affordable()), _FIRST_SWEEPS))
        thinning = -(-self._sweeps // 200)
        self._round(self._sweeps // thinning, thinning, True, "warming up", math.inf)

    def _affordable(self) -> float:
        return (_WARM_SHARE * self.budget - self.spent) / self.sweep

    def start(self) -> None:
        """The first rounds of the warm-up, which bring the chains near the posterior."""
        self._go_on()
        if not self._sweeps:
            self._tune()
        while self._warming and self._sweeps < min(_FEWEST_SWEEPS, self._affordable()):
            self._tune()

    def warm_up(self) -> None:
        """Go on tuning, in rounds that double. None of these draws is kept."""
        if not self._warming:
            return
        while not self._warm() and self._affordable() > self._sweeps:
            self._tune()
        self._settled = self._warm()
        if self._impossible() > 0.99 and self._sweeps >= _FEWEST_SWEEPS:
            raise CoalframeError(
                f"no genealogy was found that gives the sample under {self.ensemble.model}: its "
                "probability is 0, or too small to work with"
            )
        size = min(own.bulk for name, own in self.mixing.items() if name not in HIDDEN[1:])
        self.memory = len(self.walkers) * self._sweeps / size
        most = (self.budget - self.spent) / self.sweep / _FEWEST_DRAWS
        self.thinning = max(int(min(self.memory / 4, most)), 1)

    def _warm(self) -> bool:
        if impossible := self._impossible():
            return impossible > 0.99 and self._sweeps > 16 * _FEWEST_SWEEPS  # there is no way out
        return all(
            own.r_hat <= _HIDDEN_WARM_R_HAT
            if name in HIDDEN
            else own.r_hat <= _WARM_R_HAT and own.bulk >= _WARM_SIZE * len(self.walkers)
            for name, own in self.mixing.items()
        )

    def draw(self, size: float, r_hat: float = MAX_R_HAT) -> None:
        """Go on until every reported quantity has this effective size, and the chains agree."""
        while True:
            kept = 0 if self._warming else self.records.shape[1]
            wanted = 1.15 * max(size, LEAST_SIZE) * self.memory / self.thinning / len(self.walkers)
            if kept:
                if self.ensemble.unresolved(self.records) or (
                    self.least_size >= size and not self.faults(r_hat)
                ):
                    return
                wanted = kept * min(max(1.1 * size / self.least_size - 1, 0.3), 2)
            else:
                least = min(_LEAST_WORK, size * _CHEAPEST, (self.budget - self.spent) / 2)
                wanted = max(wanted, min(least / (self.thinning * self.sweep), self._plenty))
                self.thinning = max(self.thinning, int(least / (wanted * self.sweep)))
            each = self.sweep * self.thinning
            affordable = (self.budget - self.spent) / each
            if kept and affordable < max(0.05 * kept, 1):
                return
            draws = min(wanted, affordable, _LONGEST * len(self.walkers) / each, _MOST_DRAWS / 2)
            reached = self.least_size if kept else 0
            left = each * max(wanted, kept * (size / max(reached, 1) - 1))
            words = f"drawing, effective size {reached:,.0f} of {size:,.0f}"
            self._round(math.ceil(max(draws, _FEWEST_DRAWS)), self.thinning, False, words, left)
            if self.records.shape[1] > max(_MOST_DRAWS, 2 * size):
                self.records, self.thinning = self.records[:, 1::2], 2 * self.thinning

    def series(self) -> dict[str, Floats]:
        return self.ensemble.series(self.records)

    def _impossible(self) -> float:
        return float(self.records[..., STATISTICS.index("impossible")].any(axis=2).mean())

    @property
    def mixing(self) -> dict[str, Mixing]:
        if self._mixing is None:
            self._mixing = {name: mixing(draws) for name, draws in self.series().items()}
        return self._mixing

    @property
    def least_size(self) -> float:
        shown = {name: own for name, own in self.mixing.items() if name not in HIDDEN}
        return min(min(own[1:]) * self.ensemble.leniency(name) for name, own in shown.items())

    def faults(self, r_hat: float = MAX_R_HAT) -> list[str]:
        """Why the draws cannot be trusted, if they cannot."""
        faults = []
        excess = {
            name: (own.r_hat - 1)
            / ((_HIDDEN_R_HAT if name in HIDDEN else r_hat) - 1)
            / self.ensemble.leniency(name)
            for name, own in self.mixing.items()
        }
        if excess[worst := max(excess, key=excess.__getitem__)] > 1:
            what = f"the genealogy's {worst.replace('_', ' ')}" if worst in HIDDEN else worst
            faults.append(f"the chains disagree on {what} (R-hat {self.mixing[worst].r_hat:.3f})")
        if self.least_size < LEAST_SIZE:
            faults.append(f"the least effective size is {self.least_size:.0f}")
        if self._impossible():
            faults.append("some draws have a merger or a mutation that the model all but forbids")
        if self.ensemble.unresolved(self.records):
            faults.append(
                "in some draws the root is too close to the oldest date to compute with, which "
                "takes less growth or a longer timescale to avoid"
            )
        return faults
