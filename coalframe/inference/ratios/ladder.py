"""Builds a ladder of models that joins the wanted ones, and samples genealogies on every rung.

The ladder starts with the ``corners`` of the wanted models. Two rungs that overlap too little get
the model halfway between them, and a wanted model that no rung serves becomes one. So a ratio holds
however far below the peak it lies, and between models that are not nested.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from coalframe.core.algebra import one_thread
from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Progress, Run
from coalframe.data.sample import Sample
from coalframe.estimators.weights import with_unseen
from coalframe.genealogies.chain import walker as walking
from coalframe.genealogies.chain.families import Faded, Listed, size_ranges
from coalframe.genealogies.chain.kernel import STATISTICS
from coalframe.genealogies.chain.state.parameters import THETA, TIMESCALE
from coalframe.genealogies.chain.target import Target, unresolved
from coalframe.histories.problem import Problem
from coalframe.inference.posterior.chains import Chains
from coalframe.inference.posterior.ensemble import Ensemble
from coalframe.inference.ratios import mbar
from coalframe.inference.ratios.paths import halfway
from coalframe.inference.running.runner import Runner
from coalframe.model.joint import members
from coalframe.model.model import Model, model_slots

# Checked by `verification.ratios ladders`, against exact likelihoods.
_REPLICAS = 2  # independent chains on each rung
_PILOT = 40  # draws of each in a round that only places rungs
_OVERLAP = 0.35  # of neighbours: about that of normal laws two standard deviations apart
# A spread of log densities. If one rung's draws score this much alike under a neighbour that it
# does not overlap, the neighbour has mergers that it forbids.
_ALIKE = 0.7
_SERVED = 0.5  # a model's weights must count as this share of one rung's draws
# A model that scores a twentieth of a rung's draws this far below the rest has moved that share of
# its mass elsewhere, where no chain may have been. Its weights would not show that. Nor can
# a rung speak for a model from which a parameter differs by as many log units.
_LOST = 4.0
# Even so, a model may have a mode that no other's chains visit. So all are rungs, if a new draw of
# each takes no more nominal seconds than this, together.
_CHEAP = 5e-3
_DISAGREEMENT = 2.0  # the error between replicas over that within them, past which they are unmixed
_DEEP = 5.0  # log units below the best, past which an error may grow with the depth
_SLOWEST = 0.2  # the least share of the usual sweeps between the draws of a rung
_MOST_RUNGS, _MOST_ROUNDS, _MOST_CELLS = 300, 30, 6e6
_IMPOSSIBLE = STATISTICS.index("impossible")


@attrs.frozen
class RatioTask:
    """The task of the log-likelihood of each model, less that of the best, to ``target_se``.

    Several samples, with `Joint` models, go on one ladder if they share a skyline's sizes.
    """

    samples: Sequence[Sample]
    models: Sequence[Model]
    corners: Sequence[int]  # models whose hull holds the others; the chains warm up at the first
    target_se: float
    budget: float
    patience: float = math.inf  # the core-seconds after which no further rung is added

    @one_thread()
    def __call__(self, seed: int, workers: int, progress: Progress | None) -> dict[str, Any]:
        ladder = _Ladder(self, Run(seed, workers, progress))
        count = len(self.models)
        if (found := ladder.measure() if ladder.build() else None) is None:
            return {"logs": [None] * count, "errors": [0.0] * count, "reliable": [False] * count}
        errors = np.maximum(found.within, found.between)[:count].tolist()
        sound = ladder.mixed(found) & ladder.served(found)
        possible = np.isfinite(found.logs[:count]).tolist()
        return {
            "logs": [
                log if ok else None for log, ok in zip(found.logs.tolist(), possible, strict=False)
            ],
            "errors": [
                with_unseen(error, ladder.draws) * (i != found.reference)
                for i, error in enumerate(errors)
            ],
            "reliable": (sound & possible & ladder.joined).tolist(),
        }


class _Ladder:
    def __init__(self, task: RatioTask, run: Run) -> None:
        self._task, self._run, self._rounds = task, run, 0
        self._models = [members(model) for model in task.models]  # [model][sample]
        self._rungs = list(dict.fromkeys(task.corners))
        corners = zip(*(self._models[i] for i in self._rungs), strict=True)
        self._targets = list(map(_target, task.samples, corners))
        reasons = [
            next(filter(None, map(unresolved, self._targets, model)), None)
            for model in self._models
        ]
        if all(reasons):
            raise CoalframeError(reasons[0])
        # The models under which no genealogy can be held, or none was found.
        self._dropped = [i for i, reason in enumerate(reasons) if reason]
        self._rungs = [i for i in self._rungs if not reasons[i]] or [reasons.index(None)]
        # The chains start under a skyline without sizes if there is one, as they must move those.
        first = max((task.models[i] for i in self._rungs), key=lambda m: m.started() != m)
        sizes = Faded.of(members(first)[0].demography).skyline
        start = Ensemble(self._targets, first, size_ranges(sizes) if sizes else {})
        runner = Runner(run.seed, run.workers, progress=run.progress)
        chains = Chains(start, _REPLICAS, runner, task.budget / 2, "ratios")
        chains.start()
        chains.warm_up()
        self._left, self._thinning = task.budget - chains.spent, max(round(0.7 * chains.memory), 1)
        if len(reasons) * chains.memory * chains.sweep < _CHEAP:
            self._rungs += [i for i, no in enumerate(reasons) if not (no or i in self._rungs)]
        self._families = self._listed()
        self._split: list[tuple[int, int]] = []  # pairs of models with a rung between them
        origin = [list(map(walking.Walker.of, walkers)) for walkers in chains.walkers]
        self._walkers = [self._moved(origin, i) for i in self._rungs]  # [rung][replica][sample]
        self._logs, self._each, self.joined, self.draws = np.zeros(0), 0.0, False, 0
        self._losses = np.zeros(len(task.models))  # of each model, from the rung most like it
        self._costs = np.zeros((0, 0))  # [rung, model]: how far apart they are
        self._log_values: list[dict[str, float]] = []

    def _round(
        self, draws: int, thinning: int, label: str, paces: Any = 1.0
    ) -> tuple[Floats, Floats]:
        """The densities [rung, replica, draw, model], and each rung's share of impossible draws."""
        families, run, self._rounds = self._families, self._run, self._rounds + 1
        sweeps = np.ceil(thinning * paces * np.ones(len(self._rungs))).astype(int).tolist()
        points = np.array([family.points for family in families])

        def go_on(place: tuple[int, ...]) -> list[walking.Stretch]:
            seed = int(run.rng(self._rounds, *place).integers(2**62))
            walkers = self._walkers[place[0]][place[1]]
            return walking.advance(
                families, walkers, draws, sweeps[place[0]], seed, run.stop, points=points
            )

        shape = len(self._rungs), _REPLICAS
        chains = run.map(go_on, list(np.ndindex(shape)), f"ratios: {label}")
        for (rung, replica), stretches in zip(np.ndindex(shape), chains, strict=True):
            self._walkers[rung][replica] = [stretch.walker for stretch in stretches]
        effort = sum(stretch.effort for stretches in chains for stretch in stretches)
        self._left, self._each = self._left - effort, effort / (draws * thinning)
        summed = [np.sum([own.densities for own in stretches], axis=0) for stretches in chains]
        densities = np.reshape(summed, (*shape, draws, -1))
        densities[np.isnan(densities)] = -np.inf
        impossible = [[s.records[:, _IMPOSSIBLE] > 0 for s in stretches] for stretches in chains]
        return densities, np.reshape(impossible, (shape[0], -1)).mean(axis=1)

    def _listed(self) -> list[Listed]:
        families = list(map(Listed, self._targets, zip(*self._models, strict=True)))
        for sample, family in enumerate(families if len(families) > 1 else ()):
            family.share(range(len(family.lows)), leads=not sample)
        return families

    def _moved(self, replicas: Sequence[Any], model: int) -> list[list[walking.Walker]]:
        pairs = (zip(walkers, self._families, strict=True) for walkers in replicas)
        return [[_moved(walker, family, model) for walker, family in own] for own in pairs]

    def build(self) -> bool:
        """Add rungs until neighbours overlap and every wanted model is served.

        Returns whether any genealogy was found that the rungs allow.
        """
        stuck = np.zeros(0)
        for left in reversed(range(_MOST_ROUNDS)):
            self._round(1, _PILOT * self._thinning // 2, "moving in")
            densities, impossible = self._round(
                _PILOT, self._thinning, f"{len(self._rungs)} models"
            )
            if impossible.any():  # a new rung is still shedding mergers that it does not allow
                stuck = np.r_[stuck, np.zeros(len(impossible) - len(stuck))] + (impossible > 0)
                keep = np.flatnonzero(stuck < 4)
                self._dropped += np.array(self._rungs)[stuck >= 4].tolist()
                if not len(keep):
                    break
                self._rungs = [self._rungs[i] for i in keep]
                self._walkers = [self._walkers[i] for i in keep]
                stuck = stuck[keep]
                continue
            weak = self._join(densities)
            new = [(len(self._models) + i, a) for i, (a, _) in enumerate(weak)]
            if not weak:
                self.joined = True
                found = mbar.solve(
                    densities, np.array(self._rungs), self._logs, len(self._task.models)
                )
                new = self._unserved(found)
            if not (left and self._affords(len(new))):
                return True
            self.joined = False
            for a, b in weak:
                ends = zip(*(self._models[self._rungs[i]] for i in (a, b)), strict=True)
                alike = self._costs[a, self._rungs[b]] < _ALIKE
                dated = len(self._targets[0].ages) > 1
                self._models.append(
                    [halfway(first, second, alike, dated) for first, second in ends]
                )
            self._split += [(self._rungs[a], self._rungs[b]) for a, b in weak]
            self._families = self._listed() if weak else self._families
            self._add(new)
        return False

    def _affords(self, new: int) -> bool:
        """Whether there are new rungs, and the budget for them."""
        task, count = self._task, len(self._rungs)
        spent = self._left < 4 * _PILOT * self._thinning * self._each * (1 + new / count)
        spent |= task.budget / 2 > task.budget - self._left > task.patience
        return bool(new) and not spent and count + new <= _MOST_RUNGS

    def _add(self, new: list[tuple[int, int]]) -> None:
        """Make a rung of each model, with copies of the walkers of the rung beside it."""
        for model, source in new:
            self._rungs.append(model)
            self._walkers.append(self._moved(self._walkers[source], model))

    def _join(self, densities: Floats) -> list[tuple[int, int]]:
        """The weak links of the best tree over the rungs."""
        rungs, count = np.array(self._rungs), len(self._rungs)
        pooled = densities.reshape(count, -1, densities.shape[3])
        gaps = pooled - pooled[np.arange(count), :, rungs][:, :, None]
        # A model is near a rung if it scores that rung's genealogies much as the rung does.
        ranked = np.sort(np.maximum(gaps, -1e4), axis=1)
        middles = ranked[:, len(ranked[0]) // 2]
        costs = ranked[:, -len(ranked[0]) // 6] - ranked[:, len(ranked[0]) // 6]
        costs = self._costs = costs + 1e4 * (middles == -1e4)
        losses = middles - ranked[:, len(ranked[0]) // 20] + 1e4 * (middles == -1e4)
        self._losses = np.maximum(losses[:, : len(self._losses)], self._log_distances()).min(axis=0)
        middles, gaps = middles[:, rungs], gaps[:, :, rungs]
        apart = np.abs(middles + middles.T) + 1  # about Jeffreys' divergence
        links = self._link(apart, gaps)
        if (barred := (middles.T == -1e4) & (middles > -1e4)).any():
            # Cross where b is likeliest to draw a genealogy that a allows.
            chances = np.where(barred, middles + self._logs[:, None] - self._logs, -np.inf)
            odds = np.minimum(chances.max() - np.maximum(chances, chances.T), 1e3)
            links = self._link(np.where(barred | barred.T, 1e4 + odds, apart), gaps)
        # The new rung starts from the side whose genealogies it is likelier to allow.
        return [(a, b) if costs[a, rungs[b]] <= costs[b, rungs[a]] else (b, a) for a, b in links]

    def _log_distances(self) -> Floats:
        """[rung, wanted model]: the most by which a parameter on a log scale differs."""
        self._log_values += map(_log_values, self._models[len(self._log_values) :])
        names = list(set().union(*self._log_values))
        logs = np.array(
            [[values.get(name, np.nan) for name in names] for values in self._log_values]
        )
        gaps = np.abs(logs[self._rungs, None] - logs[: len(self._losses)])
        return np.nan_to_num(gaps).max(axis=2, initial=0)

    def _link(self, apart: Floats, gaps: Floats) -> list[tuple[int, int]]:
        """Set the rungs' logs along the shortest tree, and give its links of little overlap."""
        from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree  # slow to load

        for pair in self._split:
            if set(pair) <= set(self._rungs):
                a, b = map(self._rungs.index, pair)
                apart[a, b] = apart[b, a] = 1e6
        order, parents = breadth_first_order(minimum_spanning_tree(apart), 0, directed=False)
        self._logs, weak = np.zeros(len(apart)), []
        for b in order[1:].tolist():
            a = int(parents[b])
            ratio, overlap = mbar.bridge(gaps[a, :, b], -gaps[b, :, a])
            self._logs[b] = self._logs[a] + ratio
            weak += [(a, b)] * (overlap < _OVERLAP)
        return weak

    def _unserved(self, found: mbar.Ratios) -> list[tuple[int, int]]:
        """For each rung, the worst served of the wanted models that are nearest to it."""
        poor, costs = np.flatnonzero(~self.served(found)), self._costs
        poor = poor[~np.isin(poor, self._rungs + self._dropped)]
        worst = {
            int(costs[:, i].argmin()): int(i) for i in poor[np.argsort(costs[:, poor].min(axis=0))]
        }
        return [(model, rung) for rung, model in worst.items()]

    def measure(self) -> mbar.Ratios | None:
        """Draw until the errors are small enough. Past a size, draws are spaced out instead.

        Rungs that add little to the errors, as on the way to a poor model, get fewer sweeps.
        """
        task, rungs = self._task, np.array(self._rungs)
        most = max(int(_MOST_CELLS / (len(rungs) * _REPLICAS * len(self._models))), 2 * _PILOT)
        kept, thinning, draws = None, self._thinning, 2 * _PILOT
        paces = np.ones(len(rungs))
        while True:
            more, impossible = self._round(draws, thinning, "drawing", paces)
            if impossible.any():
                return None
            kept = more if kept is None else np.concatenate([kept, more], axis=2)
            found = mbar.solve(kept, rungs, self._logs, len(task.models))
            self._logs, self.draws = found.logs[rungs], _REPLICAS * kept.shape[2]
            # A few heavy weights, which the pilot did not meet, can leave a model unserved.
            if self.joined and self._affords(len(new := self._unserved(found))):
                self._add(new)
                self.joined = False
                return self.measure() if self.build() else None
            possible = np.flatnonzero(np.isfinite(found.logs[: len(task.models)]))
            allowed = np.maximum(-found.logs[possible] / _DEEP, 1)
            worst = (np.maximum(found.within, found.between)[possible] / allowed).max()
            if kept is more:
                needs = np.sqrt((found.parts[:, possible] / allowed / allowed).max(axis=1)) + 1e-300
                paces = np.clip(needs / np.quantile(needs, 0.7), _SLOWEST, 1)
            growth = min(max(1.15 * (worst / task.target_se) ** 2 - 1, 0.3), 3)
            growth = min(growth, self._left / (self._each * thinning * kept.shape[2]))
            if (
                (worst <= task.target_se and self.mixed(found).all())
                or growth < 0.1
                or not self.joined
            ):
                return found
            while kept.shape[2] * (1 + growth) > most:
                kept, thinning = kept[:, :, 1::2], 2 * thinning
            draws = math.ceil(growth * kept.shape[2])

    def served(self, found: mbar.Ratios) -> Any:
        sizes = found.sizes[: len(self._losses)]
        return (sizes >= _SERVED * _REPLICAS * _PILOT) & (self._losses < _LOST)

    def mixed(self, found: mbar.Ratios) -> Any:
        limit = _DISAGREEMENT * (1 + 1 / len(self._rungs))
        return (found.between <= limit * found.within + 1e-9)[: len(self._task.models)]


def _target(sample: Sample, corners: Sequence[Model]) -> Target:
    """With room for all these models."""
    widest = max(corners, key=lambda model: model.parameters.get("theta", 0))
    return Target(Problem(sample, attrs.evolve(corners[0], mutation=widest.mutation)), corners)


def _log_values(models: Sequence[Model]) -> dict[str, float]:
    return {
        f"{name}.{sample}": math.log(s.value + s.declared.shift + 1e-300)
        for sample, model in enumerate(models)
        for name, s in model_slots(model).items()
        if s.declared.log and s.given
    }


def _moved(walker: walking.Walker, family: Listed, model: int) -> walking.Walker:
    """The walker under another model, with its tree kept in mutations, or in years."""
    values, unit = family.points[model].copy(), TIMESCALE if len(family.target.ages) > 1 else THETA
    if count := len(family.epochs.times):
        values[-count:] = walker.values[-count:]
    times = walker.genealogy.times * math.exp(walker.values[unit] - values[unit])
    steps = np.zeros((len(walker.steps), len(values), len(values)))
    return walker._replace(
        genealogy=walker.genealogy._replace(times=times), values=values, steps=steps
    )
