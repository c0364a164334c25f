"""The result of sampling a posterior."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from coalframe.core import display as text
from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, write_whole
from coalframe.core.notices import Notice, notices
from coalframe.core.provenance import Provenance
from coalframe.core.results import EQUAL_CONTENT, Record, Result, plain
from coalframe.data.sample import bounds
from coalframe.inference.posterior.ancestry import exports
from coalframe.inference.posterior.ancestry.consensus import consensus
from coalframe.inference.posterior.ancestry.findings import Findings, MutationAge, SamplingDate
from coalframe.inference.posterior.ancestry.forest import Chance, Forest
from coalframe.inference.posterior.ancestry.sequences import tree_sequence
from coalframe.inference.posterior.ancestry.summary import SummaryTree
from coalframe.inference.posterior.checks import checking
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.inference.posterior.checks.setting import Setting
from coalframe.inference.posterior.history import SizeHistory, size_history

_LISTED_ANCESTORS = 10
_LARGE = ("draws", "forest", "setting", "members")
_BY_NAME = (
    *("draws", "means", "intervals", "monte_carlo_errors"),
    *("effective_sizes", "tail_sizes", "r_hats"),
)
_BARE = "this posterior was saved without its genealogies and its sample; draw it again"


@attrs.frozen
class Member:
    """One of several samples. ``names`` says what the joint posterior calls each of its draws."""

    forest: Forest
    setting: Setting
    names: Mapping[str, str]


@attrs.frozen(slots=False)
class Posterior(Result):
    """Draws of the free parameters and the genealogy, with their summaries.

    Parameters
    ----------
    draws
        An array (chains, draws) for each free parameter, and for ``root_age`` in coalescent units
        before the latest sample. With a timescale or a clock there are also, if they vary,
        ``root_age_years``, ``root_date``, ``growth_per_year``, ``clock_rate`` in mutations a year
        over all the sites, ``clock_rate_per_site`` and ``effective_population_size``. A vector
        has an array (chains, draws, elements) too, as does a skyline's ``epoch_thetas``.
    means, monte_carlo_errors, intervals, level
        The means, their errors, and intervals with equal tails that hold this share of the draws.
    effective_sizes, tail_sizes, r_hats
        The rank-normalised diagnostics, in the bulk and in the tails.
    priors, effort
        What was assumed, in words; and the work done, in nominal core-seconds.
    forest, setting
        The `genealogies`, the sample and the model, with which a saved posterior does all that a
        new one does.
    members
        The same for each of several `samples`. A draw that is one sample's own ends in its label,
        as in ``theta.Palau`` and ``root_age.Palau``.
    """

    kind: ClassVar[str] = "posterior"

    draws: Mapping[str, Floats] = attrs.field(eq=EQUAL_CONTENT, repr=False)
    means: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    level: float
    monte_carlo_errors: Mapping[str, float]
    effective_sizes: Mapping[str, float]
    tail_sizes: Mapping[str, float]
    r_hats: Mapping[str, float]
    priors: Mapping[str, str]
    reliable: bool
    warnings: tuple[Notice, ...] = attrs.field(converter=notices)
    effort: float
    provenance: Provenance = attrs.field(repr=False)
    forest: Forest | None = attrs.field(default=None, repr=False)
    setting: Setting | None = attrs.field(default=None, repr=False)
    members: Mapping[str, Member] = attrs.field(factory=dict, repr=False)

    @functools.cached_property
    def samples(self) -> dict[str, Posterior]:
        """The part of each of several samples, with its own genealogies, sizes and checks."""
        parts = {}
        for label, member in self.members.items():
            tables = {field: getattr(self, field) for field in _BY_NAME}
            own: Any = {
                field: {name: table[key] for name, key in member.names.items() if key in table}
                for field, table in tables.items()
            }
            kept = {"forest": member.forest, "setting": member.setting, "members": {}}
            parts[label] = attrs.evolve(self, **own | kept)
        return parts

    @property
    def _lacking(self) -> CoalframeError:
        if not self.members:
            return CoalframeError(_BARE)
        return CoalframeError(
            "each sample has its own genealogies and sizes; take one, as in "
            f"posterior.samples[{next(iter(self.members))!r}]"
        )

    @property
    def genealogies(self) -> Forest:
        """Those that were kept; ``len`` gives their number."""
        if self.forest is None:
            raise self._lacking
        return self.forest

    @functools.cached_property
    def _findings(self) -> Findings:
        return Findings(self.genealogies, self.level)

    @property
    def mutation_ages(self) -> dict[int, MutationAge]:
        """The age of the oldest mutation at each segregating site.

        A site's number is its column or position in the file, or else its place from 1.
        """
        return dict(self._findings.mutation_ages)

    @property
    def sampling_dates(self) -> dict[str, SamplingDate]:
        """By name, the estimated date of each sequence that was dated only to a range."""
        return dict(self._findings.sampling_dates)

    @property
    def ancestors(self) -> dict[str, Chance]:
        """The chance of each haplotype that was drawn at the root, the likeliest first."""
        return self._findings.ancestors()

    @property
    def largest_merger(self) -> dict[int, Chance]:
        """The chance of each size of the largest merger: the most lineages that join in a node."""
        return dict(self._findings.largest_merger)

    def size_history(self) -> SizeHistory:
        """The population's size through time with its bands, and its main expansion."""
        if self.setting is None:
            raise self._lacking
        model, given = self.setting.model(), self.setting.sample.sample().dates
        dates = list(set(bounds(*given))) if given else []
        return size_history(model, self.draws, dates, self.level, self.reliable, self.provenance)

    def summary_tree(self) -> SummaryTree:
        """The consensus of the genealogies, with the support of each clade and multiple merger."""
        return consensus(self.genealogies, self.level, self.reliable)

    def tree_sequences(self, count: int | None = None) -> list[Any]:
        """So many of the genealogies, or all, as tree sequences with their mutations.

        Times are in years if there is a timescale. It needs the extra ``coalframe[tskit]``.
        """
        forest = self.genealogies
        return [tree_sequence(forest, draw, self.reliable) for draw in forest.spread(count)]

    def write_trees(self, path: PathLike) -> None:
        """Write all the genealogies as NEXUS (``.nex``), or the last for tskit (``.trees``)."""
        exports.write_trees(self.genealogies, path, self.reliable)

    def write_log(self, path: PathLike) -> None:
        """Write the ``draws`` as a log for Tracer, one chain after another."""
        scalars = {name: self.draws[name] for name in self.means}
        write_whole(path, exports.tracer_log(scalars, self.reliable).encode())

    def to_arviz(self) -> Any:
        """The ``draws``, as ArviZ takes them. It needs the extra ``coalframe[arviz]``."""
        facts = {"inference_library": "coalframe", "reliable": int(self.reliable)}
        facts["inference_library_version"] = self.provenance.version
        return exports.inference_data(self.draws, facts)

    def predictive(
        self, seed: int | None = None, *, replicates: int = checking.REPLICATES, checks: Any = None
    ) -> Predictive:
        """Check the model: set the data beside samples simulated from the parameters' draws.

        Parameters
        ----------
        seed
            The seed of the simulations; by default a new one.
        replicates
            The number of simulations. It is raised to 40 for each check but one.
        checks
            A list of `Check` components or spec strings. By default it has every one that is
            installed and needs no option. Those that do not apply to the data are left out.

        Returns
        -------
        A `Predictive`, with the rank of the data in each check.
        """
        if self.setting is None:
            raise self._lacking
        return checking.predictive(
            self.setting,
            self.draws,
            replicates,
            seed,
            checks,
            rooted=self.genealogies.legend.rooted,
            level=self.level,
            reliable=self.reliable,
            provenance=self.provenance,
        )

    def to_dict(self) -> dict[str, Any]:
        """The summaries as plain values, for JSON, with the ten likeliest ``ancestors``."""
        names = [n for n in attrs.fields_dict(Posterior) if n not in _LARGE]
        content = {name: getattr(self, name) for name in (*names, "warning_codes")}
        if self.forest is None:
            return dict(plain(content))
        chances: dict[str, Mapping[Any, Chance]] = {
            "ancestors": self._findings.ancestors(_LISTED_ANCESTORS),
            "largest_merger": self._findings.largest_merger,
        }
        content["genealogies"] = len(self.genealogies)
        content["mutation_ages"] = {str(k): v._asdict() for k, v in self.mutation_ages.items()}
        if self.sampling_dates:
            content["sampling_dates"] = {k: v._asdict() for k, v in self.sampling_dates.items()}
        for name, outcomes in chances.items():
            content[name] = {
                str(k): {"chance": float(v), "error": v.error} for k, v in outcomes.items()
            }
        return dict(plain(content))

    @property
    def shown(self) -> list[str]:
        """What is printed and plotted: all but a skyline's sizes, which `size_history` gives."""
        skyline = any(name.startswith("epoch_thetas") for name in self.draws)
        return [name for name in self.means if not (skyline and "sizes." in name)]

    @property
    def _shape(self) -> list[int]:
        return list(self.draws[next(iter(self.means))].shape)

    def display(self) -> text.Display:
        interval = f"{100 * self.level:g}% interval"
        sizes = "bulk", "tail", "R-hat"
        table: text.Rows = [("", "mean", "median", interval, "Monte Carlo error", *sizes)]
        for name in self.shown:
            table.append(self._row(name, name, 1))
            if name.removeprefix("mutation.") == "theta":
                table.append((*self._row(name, "2 theta", 2)[:5], "", "", ""))
        facts = [] if self.forest is None else self._findings.rows()
        if "epoch_thetas" in self.draws and self.setting is not None:
            facts += self.size_history().expansion_rows()
        facts += [(f"prior of {name}", words) for name, words in self.priors.items()]
        facts += [
            ("draws", "{} chains of {:,}; bulk and tail are effective sizes".format(*self._shape)),
            text.reliable_row(self.reliable),
            *text.model_rows(self.provenance),
            *text.run_rows(self.provenance),
        ]
        return text.Display(table, facts, self.warnings)

    def _row(self, name: str, label: str, factor: int) -> Any:
        mean, median, (low, high) = (
            self.means[name],
            np.median(self.draws[name]),
            self.intervals[name],
        )
        return (
            label,
            f"{factor * mean:.4g}",
            f"{factor * median:.4g}",
            f"{factor * low:.4g} to {factor * high:.4g}",
            f"{factor * self.monte_carlo_errors[name]:.2g}",
            f"{self.effective_sizes[name]:,.0f}",
            f"{self.tail_sizes[name]:,.0f}",
            f"{self.r_hats[name]:.3f}",
        )

    def _records(self) -> list[Record]:
        return [
            {
                "parameter": name,
                "mean": mean,
                "median": float(np.median(self.draws[name])),
                "low": self.intervals[name][0],
                "high": self.intervals[name][1],
                "level": self.level,
                "monte_carlo_error": self.monte_carlo_errors[name],
                "effective_size": self.effective_sizes[name],
                "tail_size": self.tail_sizes[name],
                "r_hat": self.r_hats[name],
                "prior": self.priors.get(name),
                "reliable": self.reliable,
            }
            for name, mean in self.means.items()
        ]
