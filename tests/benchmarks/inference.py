"""Measures the accuracy and the time of surfaces, fits and simulation.

    python tests/benchmarks/inference.py [surfaces] [fits] [simulation] [real] [--workers 1]

``real`` needs COALFRAME_DATA, a folder that holds lunulatus.fasta and Lee2015_cladeA.fasta.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np

import coalframe as cf

sys.path.insert(0, str(Path(__file__).parents[1] / "inference"))
from experiments import ALPHAS, EXPERIMENTS, THETAS

SEEDS = range(1, 6)


def timed(function, *args, **options):
    """The result, and its cost as text."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = function(*args, **options)
    return result, f"{time.process_time() - cpu:.1f} CPU s, {time.perf_counter() - wall:.1f} s"


def warm_up():
    sample, model, _ = EXPERIMENTS[1]
    for guide in ("proposal", "tree"):
        for method in ("independent", "bridge"):
            estimator = f"flow:guide={guide},target_se=0.2,budget=1"
            cf.surface(sample, model, {"theta": [0.1, 0.2]}, estimator, method=method, seed=1)


def surfaces(workers):
    for method in ("independent", "driving", "bridge"):
        scores = []
        for seed in SEEDS:
            for sample, model, curves in EXPERIMENTS.values():
                for name, (values, reference) in curves.items():
                    options = {
                        "method": method,
                        "seed": seed + 10 * len(scores),
                        "workers": workers,
                    }
                    found = cf.surface(sample, model, {name: values}, **options)
                    errors = np.hypot(found.standard_error, 3e-4)
                    scores.append((found.log_likelihood - reference) / errors)
        z = np.concatenate(scores)
        print(
            f"{method}: {len(z)} z-scores, mean {z.mean():+.2f}, root mean square "
            f"{np.sqrt(np.mean(z**2)):.2f}, largest {np.abs(z).max():.1f}"
        )
    sample, model, _ = EXPERIMENTS[1]
    for method in ("auto", "independent", "driving", "bridge"):
        grid, options = {"theta": THETAS, "alpha": ALPHAS}, {"seed": 1, "workers": workers}
        found, cost = timed(cf.surface, sample, model, grid, method=method, **options)
        print(
            f"8 × 8, {method}: largest SE {found.standard_error.max():.4f}, "
            f"{found.reliable.sum()} reliable, {cost}"
        )


def fits(workers):
    """One precise surface gives the fine grid and the height of each fit, with shared noise."""
    for number, (sample, model, _) in EXPERIMENTS.items():
        runs = [timed(cf.fit, sample, model, seed=seed, workers=workers) for seed in SEEDS]
        fitted = {name: [fit.parameters[name] for fit, _ in runs] for name in ("theta", "alpha")}
        theta, alpha = (float(np.mean(values)) for values in fitted.values())
        grid = {
            "theta": [*fitted["theta"], *theta * np.geomspace(0.75, 1 / 0.75, 6)],
            "alpha": [*fitted["alpha"], *alpha + np.linspace(-0.125, 0.125, 6)],
        }
        options = {"method": "driving", "seed": 99, "workers": workers}
        fine = cf.surface(sample, model, grid, "flow:target_se=0.003", **options)
        print(
            f"Experiment {number}: the grid's best is {fine.log_likelihood.max():.4f}, {fine.best}"
        )
        for i, (fit, cost) in enumerate(runs):
            short = fine.log_likelihood.max() - fine.log_likelihood[i, i]
            print(f"  {fit.parameters}: {short:.4f} below; reliable {fit.reliable}; {cost}")


def simulation(workers):
    model = cf.Model("beta:alpha=1.5", "jc69:theta=1")
    for n, sites, count in ((5, 2, 10_000), (50_000, 1000, 1), (100, 1_000_000, 1)):
        cost = timed(list, (cf.simulate(model, n, sites, seed=seed) for seed in range(count)))[1]
        print(f"{count:,} of n = {n:,} with {sites:,} sites: {cost}")


def real(workers):
    folder = Path(os.environ["COALFRAME_DATA"])
    cases = [
        ("lunulatus.fasta", None, "jc69:theta=1", [1]),
        ("Lee2015_cladeA.fasta", "node102", "infinite-sites:theta=1", [1, 2, 3]),
    ]
    for name, ancestor, mutation, seeds in cases:
        sample, model = cf.read(folder / name, ancestor=ancestor), cf.Model(cf.Beta(1.5), mutation)
        for seed in seeds:
            fit, cost = timed(cf.fit, sample, model, seed=seed, workers=workers)
            print(f"{name}, {len(fit.evaluations)} evaluations, {cost}\n{fit}\n")


def main():
    parts = {part.__name__: part for part in (surfaces, fits, simulation, real)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["surfaces", "fits", "simulation"])
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    if "real" in arguments.parts and "COALFRAME_DATA" not in os.environ:
        parser.error("real needs COALFRAME_DATA")
    sys.stdout.reconfigure(line_buffering=True)
    warm_up()
    for name in arguments.parts:
        parts[name](arguments.workers)


if __name__ == "__main__":
    main()
