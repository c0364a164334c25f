"""The chain on large samples: its speed beside Delphy, its convergence, and its budget.

    python -m benchmarks.scale delphy --binary PATH [--seconds 60] [--figure FILE]
    python -m benchmarks.scale converging
    python -m benchmarks.scale budgets

`--files zika,exp_4000` picks data in any part. `exp_4000` is a random part of `exp_10000`. PATH is
Delphy's program, which is kept elsewhere. A part fails if it misses a target.
"""

import contextlib
import datetime
import math
import multiprocessing
import resource
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from benchmarks import corpus
from benchmarks.chain import Speed, row, with_children
from support.commands import main, published, timed

import coalframe as cf
from coalframe.inference.posterior.diagnostics import effective_size

RATIOS = {"zika": 10, "h3n2_na_200": 10, "exp_1000": 10, "exp_4000": 3, "exp_10000": 3}
MINUTES = {"large": 1, "sars-cov-2": 5, "exp_10000": 30}
#: What both programs report, with Delphy's column for each.
COLUMNS = {
    "root_age_years": "rootHeight",
    "clock_rate_per_site": "clock.rate",
    "growth_per_year": "exponential.growthRate",
    "timescale": "exponential.popSize",
    "kappa": "kappa",
}
BURN_IN = 0.3  # of Delphy's run; like our warm-up, it counts as time
MOST_Z, MOST_GROWTH, LEAST_BETA, MOST_MEGABYTES = 4, 40, 1 / 3, 2048


def read(name):
    if not name.startswith("exp_"):
        return corpus.read(name)
    n = int(name.removeprefix("exp_"))
    whole = published(f"corpus/exp_{1000 if n <= 1000 else 10000}.maple.gz", dates="names")
    leaves, cohorts = records(whole), defaultdict(Counter)
    for i in np.random.default_rng(1).choice(len(leaves), n, replace=False):
        cohorts[leaves[i][0]][leaves[i][1]] += 1
    return cf.Sample.dated(cohorts)


def records(sample):
    """Each sequence, after its date."""
    cohorts = sample.dates.items()
    return [(date, h) for date, own in cohorts for h, count in own.items() for _ in range(count)]


def model_of(sample, coalescent):
    """With the bases' frequencies in one sequence, which are near those that Delphy estimates."""
    bases = np.array([next(iter(sample.counts)).count(base) for base in "ACGT"])
    mutation, years = cf.HKY(1, 4, tuple(bases / bases.sum())), 10.0 if sample.dates else None
    return cf.Model(coalescent, mutation, "exponential:growth=1", years)


def picked(arguments, names):
    return arguments.files.split(",") if arguments.files else names


def speed(draws, cpu, weights=None):
    sizes = {name: effective_size(x) for name, x in draws.items()}
    errors = {name: x.std() / math.sqrt(sizes[name]) for name, x in draws.items()}
    means = {name: (np.average(x, weights=weights), errors[name]) for name, x in draws.items()}
    return Speed(min(sizes.values()), cpu, means)


def under_delphy_s_priors(draws):
    """Weights for our draws, whose priors are flat in the logs of θ, timescale, κ and 1 + growth.

    Delphy's are flat in the clock rate and in log timescale, log-normal in κ, and exponential in
    the growth a year.
    """
    growth = (1 + draws["growth"]) / draws["timescale"] * np.exp(-draws["growth_per_year"] / 30.7)
    kappa = np.exp(-(((np.log(draws["kappa"]) - 1) / 1.25) ** 2) / 2)
    return draws["clock_rate_per_site"] * growth * kappa


def ours(sample, coalescent, seconds, seed):
    """A whole call of `posterior` on one core, with its start and its warm-up."""
    options = {"effective_size": 10**7, "seed": seed, "workers": 1}
    run = timed(cf.posterior, sample, model_of(sample, coalescent), budget=seconds / 2, **options)
    draws = {n: x for n, x in run.result.draws.items() if n in (*COLUMNS, "alpha")}
    return speed(draws, run.cpu, under_delphy_s_priors(run.result.draws))


def write_maple(sample, path):
    """The dates are rounded to days, as Delphy takes them."""
    leaves = records(sample)
    reference = np.frombuffer(leaves[0][1].encode(), "S1")
    with path.open("w") as file:
        print(f">reference\n{leaves[0][1]}", file=file)
        for i, (date, haplotype) in enumerate(leaves):
            first, following = (datetime.date(int(date) + k, 1, 1) for k in (0, 1))
            day = first + (following - first) * (date % 1 + 1e-6)
            print(f">{i}|{day}", file=file)
            for site in np.flatnonzero(np.frombuffer(haplotype.encode(), "S1") != reference):
                print(f"{haplotype[site]}\t{site + 1}", file=file)


def theirs(sample, binary, seconds, seed):
    """Delphy on one thread, for so many seconds, with growth that is not negative."""
    with tempfile.TemporaryDirectory() as folder:
        maple, log = Path(folder, "in.maple"), Path(folder, "out.log")
        write_maple(sample, maple)
        options = {"threads": 1, "seed": seed, "in-maple": maple, "out-log-file": log}
        # Delphy pauses at every common divisor of these, which slows it if that is small.
        every = 100 * (2 * sample.n - 1)  # two rounds of its moves
        options |= {"steps": 10**6 * every, "log-every": every, "tree-every": 10**6 * every}
        options |= {"pop-growth-rate-min": 0, "init-pop-growth-rate": 0.01}
        line = [binary, *(f"--v0-{name}={value}" for name, value in options.items())]

        def run():
            with contextlib.suppress(subprocess.TimeoutExpired):
                subprocess.run(line, check=True, stderr=subprocess.DEVNULL, timeout=seconds)

        cpu = with_children(run)[1]
        lines = [line.split() for line in log.read_text().split("\n")[:-1] if line[0] != "#"]
    table = np.array(lines[1 + int(BURN_IN * len(lines)) :], float)
    return speed({n: table[None, :, lines[0].index(c)] for n, c in COLUMNS.items()}, cpu)


def delphy(arguments):
    """The least effective size a core-second, under Kingman with growth; and ours under a Beta."""
    if not Path(arguments.binary).is_file():
        sys.exit(__doc__)
    passed, rates = True, {}
    ours(read("zika"), "kingman", 0.01, 1)  # compiles, or loads the cache
    row("Data", "n", "Delphy", "Kingman", "Ratio", "Beta", "Over Kingman", "Largest z")
    for name in picked(arguments, RATIOS):
        sample = read(name)
        job = arguments.seconds * max(sample.n / 1000, 0.5), arguments.seed
        other = theirs(sample, arguments.binary, *job)
        kingman, beta = (ours(sample, c, *job) for c in ("kingman", "beta:alpha=1.5"))
        own = rates[sample.n] = [each.size / each.cpu for each in (other, kingman, beta)]
        z, worst = max(
            (abs(mean - other.means[key][0]) / math.hypot(error, other.means[key][1]), key)
            for key, (mean, error) in kingman.means.items()
        )
        ratio, share = own[1] / own[0], own[2] / own[1]
        row(
            name, sample.n, other, kingman, f"{ratio:.3g}", beta, f"{share:.2f}", f"{z:.1f} {worst}"
        )
        print(
            *(f"  {k}: {kingman.means[k][0]:.4g}, Delphy {other.means[k][0]:.4g}" for k in COLUMNS)
        )
        passed &= ratio >= RATIOS.get(name, 1) and share >= LEAST_BETA and z < MOST_Z
    if {1000, 10000} <= rates.keys():
        growth = rates[1000][1] / rates[10000][1]
        print(f"\nFrom 1,000 to 10,000, the cost of an effective draw grows {growth:.0f}-fold.")
        passed &= growth <= MOST_GROWTH
    if arguments.figure:
        draw(rates, arguments.figure)
    return passed


def draw(rates, path):
    """The time for 100 effective draws, against the number of sequences."""
    from matplotlib.figure import Figure

    figure = Figure((6, 3.8), layout="constrained")
    axes, sizes = figure.subplots(), sorted(rates)
    for i, label in enumerate(["Delphy, Kingman", "coalframe, Kingman", "coalframe, Beta"]):
        axes.loglog(sizes, [100 / rates[n][i] for n in sizes], marker="os^"[i], label=label)
    axes.set(xlabel="Sequences", ylabel="CPU seconds for 100 effective draws")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def converge(name, seed):
    sample = read(name)
    model, options = model_of(sample, "beta:alpha=1.5"), {"seed": seed, "workers": 2}
    run = timed(cf.posterior, sample, model, budget=120 * MINUTES[name], **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return str(run.result), run.result.reliable, run.seconds, run.cpu, peak


def converging(arguments):
    """A Beta with growth on two cores, each file in a process of its own."""
    passed = True
    ours(read("zika"), "kingman", 0.01, 1)
    for name in picked(arguments, MINUTES):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            text, reliable, seconds, cpu, peak = pool.submit(
                converge, name, arguments.seed
            ).result()
        print(f"{name}: {seconds:.0f} s, {cpu:.0f} CPU s, {peak:.0f} MB\n{text}\n")
        passed &= reliable and seconds <= 60 * MINUTES[name] and peak < MOST_MEGABYTES
    return passed


def budgets(arguments):
    """The CPU seconds of a posterior that spends a budget of 10."""
    passed = True
    ours(read("zika"), "kingman", 0.01, 1)
    for name in picked(arguments, ["exp_50", "exp_300", "exp_1000", "exp_4000", "exp_10000"]):
        sample = read(name)
        times = [ours(sample, c, 20, arguments.seed).cpu for c in ("kingman", "beta:alpha=1.5")]
        row(name, *(f"{cpu:.1f}" for cpu in times))
        passed &= all(5 <= cpu <= 20 for cpu in times)
    return passed


if __name__ == "__main__":
    options = {"binary": "", "seconds": 60.0, "figure": "", "files": "", "seed": 1}
    main(__doc__, delphy, converging, budgets, **options)
