"""The figure for each kind of result."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from coalframe.core.arrays import Floats
from coalframe.core.display import likelihood_label, with_error
from coalframe.core.errors import CoalframeError
from coalframe.estimators import weights as w
from coalframe.estimators.base import Estimate
from coalframe.inference.compare.result import Comparison, RatioTest
from coalframe.inference.fit.result import Fit, interval_drop
from coalframe.inference.maximum.peaks import Peaks
from coalframe.inference.maximum.search import surrogate_peaks
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.inference.posterior.history import SizeHistory
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.space import Space
from coalframe.inference.surface.result import Surface
from coalframe.plots import panels, spectra
from coalframe.plots.checks import draw_checks
from coalframe.plots.panels import LITERAL, WARNING, NotebookFigure, Values, symbol

_MOST_TRACES = 12  # of several samples, the shared parameters first
_VAGUE = 0.5  # the error of the surrogate beyond which a fit's heat map stays blank


def draw(result: Any, title: str | None) -> Figure:
    figure = _figure(result)
    for axes in figure.axes:
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
            text.set(**LITERAL)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                _plain_ticks(axis)
    lines = [] if title is None else [str(title)]
    if not np.all(result.reliable):
        lines.append("NOT RELIABLE" + " where crossed" * bool(np.ndim(result.reliable)))
    if lines:
        figure.suptitle(": ".join(lines), **LITERAL)
    return figure


def _plain_ticks(axis: Any) -> None:
    low, high = axis.get_view_interval()
    subs = (1,) if high > 60 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=tuple(subs)))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = NotebookFigure(figsize=(max(4.2 * columns, 5.5), 3.6 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


@functools.singledispatch
def _figure(result: Any) -> Figure:
    raise CoalframeError(f"there is no picture for a {type(result).__name__}")


_figure.register(Predictive, draw_checks)


@_figure.register
def _surface(result: Surface) -> Figure:
    """A curve for one axis, or a heat map for each pair, at the best values of the others."""
    label = result.label
    names, grids = list(result.grid), list(result.grid.values())
    varied = [i for i, values in enumerate(grids) if len(values) > 1] or [0]
    arrays = Values(result.log_likelihood, result.standard_error, result.reliable)
    if len(varied) == 1:
        figure, (axes,) = _panels(1)
        (i,) = varied
        panels.curve(axes, grids[i], Values(*(array.ravel() for array in arrays)))
        panels.star(axes, result.best[names[i]], result.log_likelihood.max())
        axes.set(xlabel=symbol(names[i]), ylabel=f"{label} ± 2 SE")
        axes.set_xscale("log" if panels.is_geometric(grids[i]) else "linear")
        axes.ticklabel_format(axis="y", useOffset=False)
        return figure
    pairs = list(itertools.combinations(varied, 2))
    figure, every = _panels(len(pairs))
    for axes, (i, j) in zip(every, pairs, strict=True):
        heights, _, reliable = _best_over_others(arrays, i, j)
        panels.heat_map(axes, grids[i], grids[j], heights, f"{label}, from the best")
        across, up = np.nonzero(~reliable)
        axes.plot(grids[i][across], grids[j][up], "x", color=WARNING)
        panels.star(axes, result.best[names[i]], result.best[names[j]])
        axes.set(xlabel=symbol(names[i]), ylabel=symbol(names[j]))
    return figure


def _best_over_others(values: Values, i: int, j: int) -> Values:
    shape = values.heights.shape
    flat = [np.moveaxis(a, (i, j), (0, 1)).reshape(shape[i], shape[j], -1) for a in values]
    best = flat[0].argmax(axis=2)[:, :, None]
    return Values(*(np.take_along_axis(array, best, axis=2)[:, :, 0] for array in flat))


@_figure.register
def _fit(result: Fit) -> Figure:
    """The profile of each shared parameter, the joint surface of two, and each sample's own."""
    if result.spectrum:
        figure, (axes,) = _panels(1)
        spectra.beside_models(axes, result.provenance.n, {"fit": result.spectrum}, ["C1"])
        spectra.carriers_axis(axes, result.provenance.n, result.spectrum["carriers"])
        axes.legend()
        return figure
    if not result.parameters:
        raise CoalframeError("there is nothing to plot: the fit has no free parameter")
    names = list(result.evaluations[0].parameters) if result.evaluations else []
    groups: dict[str, dict[str, str]] = {name: {} for name in result.provenance.separate}
    for name, label in itertools.product(groups, result.provenance.labels):
        groups[name] |= {label: f"{name}.{label}"} if f"{name}.{label}" in result.parameters else {}
    groups = {name: own for name, own in groups.items() if own}
    profiled = [name for name in names if all(name not in own.values() for own in groups.values())]
    joint = len(result.parameters) == len(profiled) == 2
    figure, every = _panels(len(profiled) + joint + len(groups))
    if profiled:
        space = Space({name: result.searched[name] for name in names})
        peaks = surrogate_peaks(result.evaluations, space, interval_drop(result.level))
        for axes, name in zip(every, profiled, strict=False):
            _profile(axes, result, peaks, names.index(name), name)
    if joint:
        _joint(every[2], result, peaks)
    for axes, (name, own) in zip(every[len(profiled) + joint :], groups.items(), strict=True):
        rows = {label: (result.parameters[n], *result.intervals[n]) for label, n in own.items()}
        panels.forest(axes, rows)
        is_log = result.searched[next(iter(own.values()))].log and min(map(min, rows.values())) > 0
        axes.set(xlabel=symbol(name), xscale="log" if is_log else "linear")
    return figure


def _span(result: Fit, peaks: Peaks, i: int, name: str) -> tuple[float, float]:
    """The interval, and a little more."""
    low, high = result.searched[name].coordinate(np.array(result.intervals[name]))
    margin = 0.08 * (high - low) + 1e-6
    return max(low - margin, peaks.low[i]), min(high + margin, peaks.high[i])


def _profile(axes: Axes, result: Fit, peaks: Peaks, i: int, name: str) -> None:
    axis, (low, high) = result.searched[name], result.intervals[name]
    places = np.linspace(*_span(result, peaks, i, name), 61)
    points, heights = peaks.profile([i], places[:, None])
    errors = peaks.surrogate.gap_errors(points, np.repeat(peaks.summit[None], len(points), axis=0))
    values = Values(heights - peaks.height, errors, np.ones(len(places), dtype=bool))
    panels.curve(axes, axis.value(places), values, marker="")
    axes.axhline(-interval_drop(result.level), color="0.4", linestyle="--", linewidth=0.8)
    axes.axvspan(low, high, color="0.94", zorder=0)
    panels.star(axes, result.parameters[name], 0)
    label = likelihood_label(result.approximate, result.provenance)
    axes.set(xlabel=symbol(name), ylabel=f"profile {label} ± 2 SE")
    axes.set_xscale("log" if axis.log and high > 5 * low else "linear")
    estimate = f"{name} = {result.parameters[name]:.3g}"
    axes.set_title(f"{estimate} ({100 * result.level:g}%: {low:.3g} to {high:.3g})", fontsize=10)


def _joint(axes: Axes, result: Fit, peaks: Peaks) -> None:
    grids, coordinates = [], []
    for i, (name, axis) in enumerate(result.searched.items()):
        low, high = axis.value(np.array(_span(result, peaks, i, name)))
        grids.append((np.geomspace if axis.log and high > 5 * low else np.linspace)(low, high, 60))
        coordinates.append(axis.coordinate(grids[-1]))
    rows = np.stack(np.meshgrid(*coordinates, indexing="ij"), axis=-1)
    heights = np.array([peaks.surrogate.height(row) for row in rows])
    variances = np.array([peaks.surrogate.covariance(row).diagonal() for row in rows])
    heights[variances > max(_VAGUE**2, 4 * variances.min())] = -np.inf
    panels.heat_map(axes, grids[0], grids[1], heights, "smoothed, from the maximum")
    panels.star(axes, *result.parameters.values())
    first, second = map(symbol, result.parameters)
    axes.set(xlabel=first, ylabel=second)
    axes.set_title("joint surface (grey: not explored)", fontsize=10)


@_figure.register
def _comparison(result: Comparison) -> Figure:
    """AIC, and each bootstrap with the data's statistic."""
    tests = {name: test for name, test in result.tests.items() if test.replicates}
    figure, (first, *others) = _panels(1 + len(tests))
    gaps, errors = list(result.delta_aic.values()), []
    for name, fit in result.fits.items():
        of_ratio = getattr(result.tests.get(name), "standard_error", 0.0)
        errors.append(2 * of_ratio if fit.standard_error is None else 4 * fit.standard_error)
    first.errorbar(gaps, range(len(gaps)), xerr=errors, fmt="o")
    first.set_yticks(range(len(gaps)), [name[:30] for name in result.fits], **LITERAL)
    kind = "approximate " * result.approximate + "composite " * result.composite
    first.set(xlabel=f"{kind}AIC above the lowest, ± 2 SE", ylim=(len(gaps) - 0.5, -0.5))
    for axes, (name, test) in zip(others, tests.items(), strict=True):
        _bootstrap(axes, test)
        axes.set_title(
            f"{name[:30]} against {result.null[:30]}: p = {test.p_value:.3g}", fontsize=10
        )
    return figure


def _bootstrap(axes: Axes, test: RatioTest) -> None:
    values = [value for value in test.replicates if value is not None]
    span = min([*values, test.statistic]), max([*values, test.statistic])
    axes.hist(values, bins=25, range=span, label="simulated under the null")
    axes.axvline(test.statistic, color=WARNING, label="the data")
    axes.set(xlabel="2 log likelihood ratio", ylabel="replicates")
    axes.legend()


@_figure.register
def _posterior(result: Posterior) -> Figure:
    """Each chain's trace, beside its density."""
    shown = sorted(result.shown, key=lambda name: name.rpartition(".")[2] in result.members)
    shown = shown[: _MOST_TRACES if result.members else None]
    figure = NotebookFigure(figsize=(9, 2.1 * len(shown) + 0.5), layout="constrained")
    rows = figure.subplots(len(shown), 2, squeeze=False, sharey="row", width_ratios=(3, 1))
    for (trace, density), name in zip(rows, shown, strict=True):
        draws, (low, high) = result.draws[name], result.intervals[name]
        logarithmic = draws.min() > 0 and high > 20 * low
        ends = draws.min(), draws.max() + 1e-9
        edges = np.geomspace(*ends, 31) if logarithmic else np.linspace(*ends, 31)
        for chain in draws:
            trace.plot(chain, linewidth=0.4, alpha=0.8, rasterized=True)
            density.stairs(np.histogram(chain, edges)[0], edges, orientation="horizontal")
        density.axhspan(low, high, color="0.94", zorder=0)
        trace.set(xlabel="draw", ylabel=symbol(name), yscale="log" if logarithmic else "linear")
        density.set(xlabel="density", xticks=[])
        mixing = f"effective size {result.effective_sizes[name]:,.0f}"
        trace.set_title(f"{mixing}, R-hat {result.r_hats[name]:.3f}", fontsize=10)
        density.set_title(f"{100 * result.level:g}%: {low:.3g} to {high:.3g}", fontsize=10)
    return figure


@_figure.register
def _size_history(result: SizeHistory) -> Figure:
    """The median size and its band, with the time of the main expansion."""
    figure, (axes,) = _panels(1)
    panels.size_curve(axes, result)
    if (rise := result.expansion) and rise.chance > 0.5:
        axes.axvline(rise.time, color="0.3", linestyle=":", label="main expansion")
    axes.legend()
    return figure


@_figure.register
def _estimate(result: Estimate) -> Figure:
    """The spread of the weights, and how few of them carry the estimate."""
    if result.log_weights is None:
        raise CoalframeError("there is nothing to plot: this estimator has no weights")
    logs: Floats = np.sort(result.log_weights)[::-1]
    figure, (spread, carried) = _panels(2)
    relative = logs[np.isfinite(logs)] - w.log_sum(logs) + math.log(len(logs))
    spread.hist(relative.round(9), bins=min(max(len(logs) // 4, 8), 50))
    spread.axvline(0, color="0.3", linestyle="--", linewidth=0.8)
    spread.set(xlabel="log of weight / mean weight", ylabel="count")
    spread.set_title(with_error(result.log_likelihood, result.standard_error), fontsize=10)
    shares, ranks = w.normalised(logs), np.arange(1, len(logs) + 1)
    carried.plot(ranks, shares.cumsum(), label="these weights")
    carried.plot(ranks, ranks / len(logs), "--", color="0.5", label="equal weights")
    carried.set(xscale="log", xlabel="the largest weights", ylabel="their share of the estimate")
    carried.set_title(
        f"effective size {w.effective_size(shares):,.0f} of {len(logs):,}", fontsize=10
    )
    carried.legend()
    return figure
