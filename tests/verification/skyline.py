"""The skyline and the errors, against reference posteriors, the prior and published results.

    python -m verification.skyline [references] [ranks] [hcv] [zika] [--sets 200]
                                   [--workers 2]

`references` fails if a mean is over 4 joint standard errors off. `ranks` draws the parameters from
their prior and a sample from those; it fails if the ranks of the true values among the posterior's
draws are not uniform, at 1% over all of them. `hcv` and `zika` fail if those files'
posteriors do not converge within the default bounds.
"""

import math

import numpy as np
from scipy import stats
from support import reference
from support.commands import main, published, timed

import coalframe as cf
from coalframe.inference.partial import partial_model
from coalframe.inference.posterior.diagnostics import effective_size
from coalframe.report.choice import choose_mutation

ONCE = "infinite-sites:theta=1"


def references(arguments):
    print("| Data | Largest z | Least effective size a CPU second |")
    worst = 0.0
    for case in reference("skylines"):
        errors = 0.1 if case["errors"] else None
        model = cf.Model("beta:alpha=1.5", ONCE, case["demography"], errors=errors)
        options = {"bounds": {"alpha": (0.2, 2), "theta": (1e-3, 1e5)}, "effective_size": 1500}
        sample = published(case["file"], **case["read"])
        run = timed(cf.posterior, sample, model, seed=1, workers=arguments.workers, **options)
        draws, scores, sizes = dict(run.result.draws), [], []
        draws["log_root_mutations"] = np.log(draws["root_age"] * draws["theta"])
        for epoch, thetas in enumerate(np.moveaxis(draws["epoch_thetas"], 2, 0)):
            draws[f"log_epoch_theta_{epoch}"] = np.log(thetas)
        for name, known in case["posterior"].items():
            sizes.append(effective_size(draws[name]))
            error = math.hypot(draws[name].std() / math.sqrt(sizes[-1]), known["standard_error"])
            scores.append(abs(draws[name].mean() - known["mean"]) / error)
        name = case["file"] + " with errors" * case["errors"]
        print(f"| {name} | {max(scores):.1f} | {min(sizes) / run.cpu:.0f} |")
        worst = max(worst, *scores)
    return worst <= 4


def ranks(arguments):
    bounds = {"theta": (1, 10), "alpha": (0.5, 2), "errors": (0, 1), "sizes": (0.03, 30)}
    model = cf.Model("beta:alpha=1.5", ONCE, "skyline:times=[0.3,1,3],scale=0.5", errors=0.1)
    shares = {}
    for seed in range(arguments.sets):
        rng, sizes = np.random.default_rng(seed), np.zeros(3)
        while not ((sizes > 0.03) & (sizes < 30)).all():
            sizes = np.exp(np.clip(0.5 * rng.standard_cauchy(3), -12, 12).cumsum())
        truth = {"theta": 10 ** rng.random(), "alpha": rng.uniform(0.5, 2)}
        truth |= {"errors": 2 ** rng.random() - 1} | {f"sizes.{i}": s for i, s in enumerate(sizes)}
        sample = cf.simulate(model.replace(**truth), 15, seed=seed)
        options = {"effective_size": 100, "seed": seed, "workers": arguments.workers}
        draws = cf.posterior(sample, model, bounds=bounds, genealogies=4, **options).draws
        for name, value in truth.items():
            shares.setdefault(name, []).append((draws[name] < value).mean())
    p_values = {name: stats.kstest(values, "uniform").pvalue for name, values in shares.items()}
    print("Kolmogorov-Smirnov p:", ", ".join(f"{name} {p:.2f}" for name, p in p_values.items()))
    return min(p_values.values()) > 0.01 / len(p_values)


def interval(draws):
    return "{:,.4g} ({:,.4g} to {:,.4g})".format(*np.quantile(draws, [0.5, 0.025, 0.975]))


def hcv(arguments):
    """BEAST: a root of 420 years (338 to 532), and sizes of 7,564 in 1993 and 200 in 1904."""
    sample = published("corpus/hcv.nex", missing="keep")
    mutation = choose_mutation(sample, cf.describe(sample)).spec
    model, free = partial_model("kingman", mutation, "skyline", clock_rate="7.9e-4/site")
    run = timed(
        cf.posterior, sample, model, free, effective_size=150, seed=1, workers=arguments.workers
    )
    history = run.result.size_history()
    print(f"hcv, {run.cpu:.0f} CPU s: the root is {interval(run.result.draws['root_age_years'])}")
    print(f"  {mutation}, with a shape of {interval(run.result.draws['shape'])}")
    for year in (1993, 1970, 1950, 1930, 1904):
        i = history.times.searchsorted(1993 - year)
        print(
            f"  {year}: {history.median[i]:,.0f} ({history.low[i]:,.0f} to {history.high[i]:,.0f})"
        )
    return run.result.reliable


def zika(arguments):
    sample = published("corpus/zika_metsky.fasta.gz", dates="names", missing="keep")
    model, free = partial_model("kingman", "hky", "exponential", dated=True)
    run = timed(
        cf.posterior, sample, model, free, effective_size=150, seed=1, workers=arguments.workers
    )
    print(f"zika_metsky, {run.cpu:.0f} CPU s: {run.result.warning_codes}")
    for name in ("theta", "growth", "growth_per_year", "root_date"):
        print(f"  {name}: {interval(run.result.draws[name])}")
    return run.result.reliable and "bound-matters" not in run.result.warning_codes


if __name__ == "__main__":
    main(__doc__, references, ranks, hcv, zika, sets=200, workers=2)
