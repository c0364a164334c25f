"""Several samples in one fit, after compilation.

    python -m benchmarks.several [outbreaks] [loci] [--loci 200] [--workers 2] [--seed 1]

`outbreaks` gives the tuberculosis files a shared α, and `loci` fits simulated loci of 20 sequences
under a Ξ. Each sample has its own θ. A part fails if its fit is not reliable.
"""

import resource

from benchmarks import corpus
from support.commands import main, timed

import coalframe as cf

ONCE = "infinite-sites:theta=5"


def fitted(samples, model, arguments, **options):
    small = [cf.simulate(model, 5, seed=seed) for seed in range(2)]
    cf.fit(small, model, estimator="chain:budget=0.1,absolute_budget=0", seed=1)
    options |= {"seed": arguments.seed, "workers": arguments.workers}
    fit, seconds, cpu = timed(cf.fit, samples, model, separate=["theta"], **options)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(samples)} samples: {seconds:.0f} s, {cpu:.0f} CPU s, {megabytes:.0f} MB")
    low, high = fit.intervals["alpha"]
    error = fit.monte_carlo_errors["alpha"]
    print(f"α = {fit.parameters['alpha']:.3f} ({low:.3f} to {high:.3f}), with an error of {error}")
    return fit.reliable


def outbreaks(arguments):
    names = [name for name, path in corpus.FILES.items() if path in corpus.OUTBREAKS]
    samples = {name: corpus.read(name) for name in names[1:9]}  # the first is a part of another
    return fitted(samples, cf.Model("beta:alpha=1.5", ONCE), arguments, independent=True)


def loci(arguments):
    model = cf.Model("xi-beta:alpha=1.5,folds=4", ONCE)
    samples = [cf.simulate(model, 20, seed=seed) for seed in range(arguments.loci)]
    return fitted(samples, model, arguments)


if __name__ == "__main__":
    main(__doc__, outbreaks, loci, loci=200, workers=2, seed=1)
