"""The accuracy and the time of surfaces, fits and simulation.

python -m benchmarks.inference [surfaces] [fits] [simulation] [real]
"""

import numpy as np
from support import ALPHAS, THETAS, curves, experiment
from support.commands import main, published, timed

import coalframe as cf

SEEDS = range(1, 6)


def warm_up():
    sample, model = experiment(1)
    for guide in ("proposal", "tree"):
        for method in ("independent", "bridge"):
            estimator = f"flow:guide={guide},target_se=0.2,budget=1"
            cf.surface(sample, model, {"theta": [0.1, 0.2]}, estimator, method=method, seed=1)


def surfaces(_):
    warm_up()
    for method in ("independent", "driving", "bridge"):
        scores = []
        for seed in SEEDS:
            for number in (1, 2):
                for name, (values, reference) in curves(number).items():
                    options = {"method": method, "seed": seed + 10 * len(scores)}
                    found = cf.surface(*experiment(number), {name: values}, **options)
                    errors = np.hypot(found.standard_error, 3e-4)
                    scores.append((found.log_likelihood - reference) / errors)
        z = np.concatenate(scores)
        print(
            f"{method}: {len(z)} z-scores, mean {z.mean():+.2f}, root mean square "
            f"{np.sqrt(np.mean(z**2)):.2f}, largest {np.abs(z).max():.1f}"
        )
    sample, model = experiment(1)
    for method in ("auto", "independent", "driving", "bridge"):
        grid = {"theta": THETAS, "alpha": ALPHAS}
        found, seconds, _ = timed(cf.surface, sample, model, grid, method=method, seed=1)
        print(
            f"8 × 8, {method}: largest SE {found.standard_error.max():.4f}, "
            f"{found.reliable.sum()} reliable, {seconds:.1f} s"
        )


def fits(_):
    """One precise surface gives the fine grid and the height of each fit, with shared noise."""
    warm_up()
    for number in (1, 2):
        sample, model = experiment(number)
        runs = [timed(cf.fit, sample, model, seed=seed) for seed in SEEDS]
        fitted = {name: [fit.parameters[name] for fit, *_ in runs] for name in ("theta", "alpha")}
        theta, alpha = (float(np.mean(values)) for values in fitted.values())
        grid = {
            "theta": [*fitted["theta"], *theta * np.geomspace(0.75, 1 / 0.75, 6)],
            "alpha": [*fitted["alpha"], *alpha + np.linspace(-0.125, 0.125, 6)],
        }
        options = {"method": "driving", "seed": 99}
        fine = cf.surface(sample, model, grid, "flow:target_se=0.003", **options)
        print(
            f"Experiment {number}: the grid's best is {fine.log_likelihood.max():.4f}, {fine.best}"
        )
        for i, (fit, seconds, _) in enumerate(runs):
            short = fine.log_likelihood.max() - fine.log_likelihood[i, i]
            print(
                f"  {fit.parameters}: {short:.4f} below; reliable {fit.reliable}; {seconds:.1f} s"
            )


def simulation(_):
    model = cf.Model("beta:alpha=1.5", "jc69:theta=1")
    for n, sites, count in ((5, 2, 10_000), (50_000, 1000, 1), (100, 1_000_000, 1)):
        run = timed(list, (cf.simulate(model, n, sites, seed=seed) for seed in range(count)))
        print(f"{count:,} of n = {n:,} with {sites:,} sites: {run.seconds:.2f} s")


def real(_):
    warm_up()
    cases = [
        ("lunulatus.fasta", None, "jc69:theta=1", [1]),
        ("Lee2015_cladeA.fasta", "node102", "infinite-sites:theta=1", [1, 2, 3]),
    ]
    for name, ancestor, mutation, seeds in cases:
        sample, model = published(name, ancestor=ancestor), cf.Model(cf.Beta(1.5), mutation)
        for seed in seeds:
            fit, seconds, _ = timed(cf.fit, sample, model, seed=seed)
            print(f"{name}, {len(fit.evaluations)} evaluations, {seconds:.0f} s\n{fit}\n")


if __name__ == "__main__":
    main(__doc__, surfaces, fits, simulation, real)
