"""Reproduces Experiments 1 to 3 of Koskela, Jenkins and Spanò (2015).

    python docs/examples/paper.py [FOLDER] [--particles 30000]

Draws four pictures into FOLDER, by default docs/figures, and prints the figures of docs/paper.md.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import coalframe as cf

HERE = Path(__file__).parent
GRID = {"theta": np.linspace(0.025, 0.2, 8), "alpha": np.linspace(1.1125, 1.9, 8)}
SYMBOLS = {"theta": "θ", "alpha": "α"}
MODELS = {
    1: cf.Model("beta:alpha=1.5", "flip:theta=0.1"),
    2: cf.Model("beta:alpha=1.2", "flip:theta=0.15"),
}
PAC = {
    "PAC K": 'pac:csd="k:quadrature=10"',
    "PAC K2": 'pac:csd="k2:quadrature=10"',
    "PAC calibrated": "pac",
}


class Timed(NamedTuple):
    surface: cf.Surface
    seconds: float  # of CPU


def samplers(particles):
    """The paper's three, with its quadrature and resampling, and three that go beyond it."""
    paper = f"particles={particles},resampler=systematic"
    return {
        "GT": f"is:proposal=gt,{paper}",
        "SD": f"is:csd=sd:quadrature=4,{paper}",
        "K": f"is:csd=k:quadrature=4,{paper}",
        "K, look-ahead": f"is:csd=k:quadrature=4,{paper},lookahead=true",
        "calibrated": f"is:particles={particles}",
        "flow": "flow",
    }


def compute(experiment, names, estimator, method="independent", seed=1):
    sample, model = cf.read(HERE / f"experiment{experiment}.tsv"), MODELS[experiment]
    start = time.process_time()
    grid = {name: GRID[name] for name in names}
    surface = cf.surface(sample, model, grid, estimator, method=method, seed=seed, workers=1)
    return Timed(surface, time.process_time() - start)


def warm_up(estimators):
    """Compile first, so that no time below includes it."""
    for estimator in estimators:
        cf.likelihood(cf.Sample({"00": 8, "01": 1}), MODELS[1], estimator, seed=1, workers=1)


def draw_curve(axes, name, surface, shift=0.0, **style):
    x, y, band = GRID[name], surface.log_likelihood - shift, 2 * surface.standard_error
    y, band = (np.ma.masked_invalid(array) for array in (y, band))
    (line,) = axes.plot(x, y, linewidth=1.3, **style)
    axes.fill_between(x, y - band, y + band, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.plot(x[~surface.reliable], y[~surface.reliable], "x", color="#c1272d", markersize=5)
    axes.set_xlabel(SYMBOLS[name])


def print_row(experiment, name, label, run, truth):
    errors = run.surface.log_likelihood - truth.log_likelihood
    cells = [
        experiment,
        SYMBOLS[name],
        label,
        f"{run.seconds:.1f}",
        f"{errors.flat[np.abs(errors).argmax()]:+.3f}",
        f"{run.surface.standard_error.max():.3f}",
        f"{(~run.surface.reliable).sum()}",
        f"{run.surface.best[name]:g} ({truth.best[name]:g})",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def sampler_figure(experiment, estimators, truths):
    figure = Figure(figsize=(14, 5), layout="constrained")
    for row, name in zip(figure.subplots(2, len(estimators), sharey="row"), GRID, strict=True):
        truth = truths[experiment, name]
        for axes, (label, estimator) in zip(row, estimators.items(), strict=True):
            run = compute(experiment, [name], estimator)
            draw_curve(axes, name, run.surface)
            axes.plot(GRID[name], truth.log_likelihood, "k--", linewidth=0.9)
            axes.set_title(f"{label}: {run.seconds:.1f} s", fontsize=10)
            print_row(experiment, name, label, run, truth)
        row[0].set_ylabel("log-likelihood")
    figure.suptitle(f"Experiment {experiment}: ± 2 SE; dashed is the reference; × is unreliable")
    return figure


def pac_figure(truths):
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    for axes, ((experiment, name), truth) in zip(
        figure.subplots(1, 4), truths.items(), strict=True
    ):
        for label, estimator in PAC.items():
            run = compute(experiment, [name], estimator)
            draw_curve(axes, name, run.surface, run.surface.log_likelihood.max(), label=label)
            print_row(experiment, name, label, run, truth)
        heights = truth.log_likelihood - truth.log_likelihood.max()
        axes.plot(GRID[name], heights, "k--", linewidth=0.9, label="flow")
        axes.set_title(f"Experiment {experiment}", fontsize=10)
    figure.axes[0].set_ylabel("log-likelihood, from its maximum")
    figure.axes[0].legend(fontsize=8)
    return figure


def joint_figure(estimators):
    """The paper has no importance-sampled joint surface for Experiment 2."""
    figure = Figure(figsize=(13, 7.2), layout="constrained")
    first = {label: estimators[label] for label in ("K", "calibrated", "flow")}
    panels = [(1, *item) for item in first.items()] + [(2, "flow", "flow")]
    panels += [(e, *item) for e in MODELS for item in [*PAC.items(), (None, None)]]
    for axes, (experiment, label, estimator) in zip(
        figure.subplots(3, 4).flat, panels, strict=True
    ):
        if label is None:
            axes.remove()
            continue
        surface, seconds = compute(experiment, GRID, estimator, method="auto")
        depths = (surface.log_likelihood - surface.log_likelihood.max()).T
        mesh = axes.pcolormesh(*GRID.values(), depths, vmin=-3, vmax=0)
        axes.contour(*GRID.values(), depths, [-2, -1, -0.5, -0.1], colors="k", linewidths=0.5)
        across, up = np.nonzero(~surface.reliable)
        axes.plot(GRID["theta"][across], GRID["alpha"][up], "x", color="#c1272d", markersize=4)
        axes.plot(*MODELS[experiment].parameters.values(), "ko", markersize=4)
        axes.plot(*surface.best.values(), "w*", markeredgecolor="k", markersize=13)
        axes.set(xlabel="θ", ylabel="α")
        axes.set_title(f"Experiment {experiment}, {label}: {seconds:.1f} s", fontsize=10)
        best = ", ".join(f"{value:g}" for value in surface.best.values())
        figures = f"{surface.standard_error.max():.3f} | {(~surface.reliable).sum()}"
        print(f"| {experiment} | {label} | {seconds:.1f} | {figures} | {best} |", flush=True)
    figure.colorbar(mesh, ax=figure.axes, extend="min", label="log-likelihood, from its maximum")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=HERE.parent / "figures")
    parser.add_argument("--particles", type=int, default=30_000)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    estimators = samplers(arguments.particles)
    warm_up([*samplers(100).values(), *PAC.values(), "flow:guide=tree"])
    truths = {
        (experiment, name): compute(
            experiment, [name], "flow:target_se=0.002", "driving", 2
        ).surface
        for experiment in MODELS
        for name in GRID
    }

    def save(figure, name):
        figure.savefig(arguments.folder / f"{name}.png", dpi=85)

    print(
        "| Experiment | Curve | Estimator | CPU s | Worst error | Largest SE | Unreliable | Best |"
    )
    for experiment in MODELS:
        save(sampler_figure(experiment, estimators, truths), f"experiment{experiment}")
    save(pac_figure(truths), "experiment3")
    print("\n| Experiment | Estimator | CPU s | Largest SE | Unreliable | Best θ, α |")
    save(joint_figure(estimators), "joint")


if __name__ == "__main__":
    main()
