"""The chain over genealogies: its mixing beside other programs, its fits, and its compilation.

    python -m benchmarks.chain mixing --binary PATH --drivers FOLDER [--seconds 10] [--steps N]
    python -m benchmarks.chain skyline --binary PATH --drivers FOLDER [--seconds 10]
    python -m benchmarks.chain fits [--growth 1] [--mutation SPEC] [--limit 600]
    python -m benchmarks.chain missing [--seconds 10]
    python -m benchmarks.chain compile

`--files Roetzer2013,lunulatus` picks files in any part. A part fails if it misses a target.

The other programs are kept elsewhere. PATH is the yardstick, a chain in C++ for a Beta under rooted
infinite sites. FOLDER has `chain.py`, which feeds it, and `beast.py`, which runs BEAST 2 for
`--steps`. For `skyline`, PATH is the yardstick with a skyline and errors, and `skyline.py` feeds
it. All the programs are measured by the `effective_size` of that `chain.py`.
"""

import importlib
import math
import os
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from benchmarks import corpus
from support.commands import main, published, timed

import coalframe as cf

OUTBREAKS = [Path(path).stem for path in corpus.OUTBREAKS]
#: The file, whether the population grows, and the least ratio of our speed to the other's.
BESIDE_YARDSTICK = [
    *((name, False, 3 if name == "Folkvardsen2017" else 0.5) for name in OUTBREAKS),
    *((name, True, 0.5) for name in ("Lee2015_cladeA", "Roetzer2013", "Lee2015")),
]
BESIDE_BEAST = [(name, grows, 10) for grows in (False, True) for name in ("lunulatus", "l_kasmira")]
BOUNDS = {"alpha": (0.2, 2), "growth": (0, 1000)}
SCALES = {"theta": np.log, "alpha": np.asarray, "growth": np.log1p, "root_age": np.log}
BEAST_NAMES = {"log_theta": "theta", "log1p_growth": "growth", "log_root_age": "root_age"}
MISSING = 0.05
MOST_Z = 4  # between the two programs' posterior means

QUICK = {"Roetzer2013": 5, "Lee2015_cladeA": 5, "Lee2015": 15, "lunulatus": 15, "l_kasmira": 15}
SECONDS_UP_TO = {250: 120, 702: 600}  # sequences, for the other files
GROWING = {"Roetzer2013": 15, "l_kasmira": 60, "Lee2015": 60, "Eldholm2015-dated": 300, "zika": 300}
MOST_ERROR, MOST_MEGABYTES, FIRST_RUN = 0.02, 1024, 40


class Speed(NamedTuple):
    size: float  # the least effective size
    cpu: float
    means: dict  # with their standard errors, on `SCALES`

    def __str__(self):
        return f"{self.size / self.cpu:,.1f} ({self.size:,.0f} in {self.cpu:.0f} s)"


def picked(arguments, names):
    """Those of the names that the command line picks, in its order."""
    wanted = arguments.files.split(",") if arguments.files else names
    if unknown := set(wanted) - set(corpus.FILES):
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(corpus.FILES)}")
    return [name for name in wanted if name in names]


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|")


def with_children(function, *args):
    """The result, and the CPU seconds of the programs that the function ran."""
    before = sum(os.times()[2:4])
    return function(*args), sum(os.times()[2:4]) - before


def speed(draws, cpu, driver):
    """Several chains are joined end to end, so that their disagreement counts against them."""
    series = {name: SCALES[name](values).ravel() for name, values in draws.items()}
    sizes = {name: driver.effective_size(x) for name, x in series.items()}
    means = {name: (x.mean(), x.std() / math.sqrt(sizes[name])) for name, x in series.items()}
    return Speed(min(sizes.values()), cpu, means)


def ours(sample, model, seconds, seed, driver):
    """A whole call of `posterior` on one core, with its warm-up and its diagnostics."""
    bounds = {name: ends for name, ends in BOUNDS.items() if name in model.parameters}
    options = {"bounds": bounds, "effective_size": 10**7, "seed": seed, "workers": 1}
    cf.posterior(sample, model, budget=0.01, **options)  # compiles, or loads the cache
    run = timed(cf.posterior, sample, model, budget=seconds, **options)
    return speed(run.result.draws, run.cpu, driver)


def derived_alleles(sample):
    derived = np.array([list(h) for h in sample.counts]) != np.array(list(sample.ancestor))
    return np.repeat(derived, list(sample.counts.values()), axis=0)


def beside_yardstick(name, grows, arguments, driver):
    sample = corpus.read(name)
    seconds = arguments.seconds * max(sample.n / 150, 1)
    model = cf.Model("beta:alpha=1.5", corpus.INFINITE, corpus.demography(grows))
    table = derived_alleles(sample)

    def run(sweeps):
        priors = *BOUNDS["alpha"], BOUNDS["growth"][1] * grows
        binary = Path(arguments.binary).resolve()
        return with_children(driver.run, binary, table, sweeps, arguments.seed, *priors)

    few = 10 + 100_000 // sample.n
    (trace, _), cpu = run(max(int(few * seconds / max(run(few)[1], 0.01)), few))
    draws = {key: x for key, x in zip(SCALES, trace.T, strict=False) if grows or key != "growth"}
    return ours(sample, model, seconds, arguments.seed, driver), speed(draws, cpu, driver)


def beside_beast(name, grows, arguments, driver):
    model = cf.Model("kingman", "jc69:theta=1", corpus.demography(grows))
    own = ours(corpus.read(name), model, arguments.seconds, arguments.seed, driver)
    job = corpus.place(corpus.FILES[name]), arguments.steps, "jc69", *["constant"] * (not grows)
    found, cpu = with_children(importlib.import_module("beast").run, *job)
    means = {
        BEAST_NAMES[k]: (v["mean"], v["standard_error"]) for k, v in found["posterior"].items()
    }
    return own, Speed(found["least_effective_size"], cpu, means)


def peer_driver(arguments, name):
    if not (Path(arguments.binary).is_file() and Path(arguments.drivers, f"{name}.py").is_file()):
        sys.exit(__doc__)
    sys.dont_write_bytecode = True
    sys.path.append(arguments.drivers)
    return importlib.import_module(name)


def mixing(arguments):
    """The least effective size a core-second, over the parameters and the root's age."""
    driver, passed = peer_driver(arguments, "chain"), True
    row("Data", "Growth", "Beside", "Ours", "Theirs", "Ratio", "Target", "Largest z", "Met")
    peers = [
        ("yardstick", beside_yardstick, BESIDE_YARDSTICK),
        ("BEAST", beside_beast, BESIDE_BEAST),
    ]
    for peer, beside, cases in peers:
        for name, grows, target in cases:
            if name not in picked(arguments, [name]):
                continue
            own, other = beside(name, grows, arguments, driver)
            ratio = own.size / own.cpu / (other.size / other.cpu)
            z = max(
                abs(mean - other.means[key][0]) / math.hypot(error, other.means[key][1])
                for key, (mean, error) in own.means.items()
            )
            met = ratio >= target and z < MOST_Z
            row(name, grows, peer, own, other, f"{ratio:.3g}", target, f"{z:.1f}", met)
            passed &= met
    return passed


def skyline(arguments):
    """The least effective size a core-second, over α, the errors, the root and each epoch's θ."""
    peer, size_of = (
        peer_driver(arguments, "skyline"),
        peer_driver(arguments, "chain").effective_size,
    )
    binary, passed = Path(arguments.binary).resolve(), True
    row("Data", "Ours", "Theirs", "Ratio")
    for name in picked(arguments, ["Lee2015_cladeA", "Roetzer2013", "Lee2015"]):
        sample = corpus.read(name)
        table = derived_alleles(sample)
        demography = f"skyline:times={peer.grid(table).tolist()}"
        model = cf.Model("beta:alpha=1.5", corpus.INFINITE, demography, errors=0.1)
        options = {"bounds": {"alpha": BOUNDS["alpha"]}, "effective_size": 10**7, "workers": 1}
        cf.posterior(sample, model, budget=0.01, seed=1, **options)
        post, _, cpu = timed(
            cf.posterior, sample, model, budget=arguments.seconds, seed=arguments.seed, **options
        )
        draws = post.draws
        series = [draws["alpha"], draws["root_age"] * draws["theta"], draws["errors"]]
        series += list(np.moveaxis(np.log(draws["epoch_thetas"]), 2, 0))
        own = Speed(min(size_of(x.ravel()) for x in series), cpu, {})
        sweeps = int(2000 * arguments.seconds / peer.run(binary, table, 2000, 1, 100)[1])
        trace, cpu = peer.run(binary, table, sweeps, arguments.seed, 100)
        other = Speed(min(map(size_of, trace.T)), cpu, {})
        ratio = own.size / own.cpu / (other.size / other.cpu)
        row(name, own, other, f"{ratio:.3g}")
        passed &= ratio >= 1
    return passed


def with_holes(sample, rng, length):
    """Each sequence loses `MISSING` of its bases on average, in runs of this length."""
    table = np.array([list(h) for h, count in sample.counts.items() for _ in range(count)])
    starts = np.argwhere(rng.random(table.shape) < -math.log1p(-MISSING) / length)
    for i, start in starts:
        table[i, (start + np.arange(length)) % sample.sites] = "?"
    return cf.Sample(Counter(map("".join, table)))


def missing(arguments):
    """The least effective size a core-second with bases missing, over that with none."""
    model, passed = cf.Model("beta:alpha=1.5", arguments.mutation), True
    row("Data", "Whole", "Scattered", "Ratio", "In runs of 30", "Ratio")

    def rate(sample):
        options = {"effective_size": 10**7, "seed": arguments.seed, "workers": 1}
        cf.posterior(sample, model, budget=0.01, **options)
        run = timed(cf.posterior, sample, model, budget=arguments.seconds, **options)
        return min(run.result.effective_sizes.values()) / run.cpu

    for name in picked(arguments, ["lunulatus", "l_kasmira", "woodmouse", "n_plicata"]):
        sample, rng = corpus.read(name), np.random.default_rng(arguments.seed)
        whole, *holed = map(rate, [sample, *(with_holes(sample, rng, k) for k in (1, 30))])
        row(name, f"{whole:.0f}", *(f"{own:.0f} | {own / whole:.2f}" for own in holed))
        passed &= min(holed) >= whole / 2
    return passed


def ranges(arguments):
    """The least effective size a core-second with imprecise dates drawn, over that without."""
    model = cf.Model("kingman", arguments.mutation, timescale=5)
    free, rates = ["theta", "kappa", "timescale"], {}
    row("Imprecise dates", "Drawn", "Core-seconds", "Least effective size", "A second", "Reliable")
    for imprecise in ("middle", "range"):
        sample = published("corpus/h3n2_na_200.fasta", dates="names", imprecise=imprecise)
        options = {"effective_size": 10**7, "seed": arguments.seed, "workers": 1}
        cf.posterior(sample, model, free, budget=0.01, **options)
        post, _, cpu = timed(cf.posterior, sample, model, free, budget=arguments.seconds, **options)
        size = min(post.effective_sizes.values())
        rates[imprecise], figures = size / cpu, (f"{x:.1f}" for x in (cpu, size, size / cpu))
        row(imprecise, len(post.sampling_dates), *figures, post.reliable)
    print(f"\nRatio: {rates['range'] / rates['middle']:.2f}")
    return rates["range"] >= rates["middle"] / 2


def fits(arguments):
    """A fit that had to compile something is run again. Details go to standard error."""
    passed = True
    heads = "Data", "n", "Segregating", "Haplotypes", "Wall s", "CPU s", "MB"
    row(*heads, "α", "Error", "Reliable", "Target s", "Met")
    for name in picked(arguments, list(corpus.FILES)):
        job = name, arguments.mutation, arguments.growth, arguments.limit, arguments.seed
        found = corpus.fit_apart(*job)
        if found.get("compiled"):
            found = corpus.fit_apart(*job)
        if found.get("compiled"):
            found["error"] = "its kernels were still not in the cache at the second run"
        if "error" in found:
            row(name, found["error"])
            passed = False
            continue
        by_size = (seconds for n, seconds in SECONDS_UP_TO.items() if found["sizes"][0] <= n)
        target = QUICK.get(name) or next(by_size, math.inf)
        target = GROWING.get(name, math.inf) if arguments.growth else target
        cells = [name, *found["sizes"], f"{found['seconds']:.1f}", f"{found['cpu']:.1f}"]
        cells.append(f"{found['megabytes']:.0f}")
        if "alpha" not in found:
            row(*cells, "cut off", "", "", target, False)
            passed = False
            continue
        met = found["reliable"] and (arguments.growth or found["alpha_error"] <= MOST_ERROR)
        met &= found["seconds"] <= target and found["megabytes"] < MOST_MEGABYTES
        alpha = "{:.2f} ({:.2f} to {:.2f})".format(found["alpha"], *found["interval"])
        row(*cells, alpha, f"{found['alpha_error']:.3f}", found["reliable"], target, met)
        details = found["estimator"], found["parameters"], found["log_likelihood"]
        print(
            "  {}: {}, log-likelihood {}".format(*details),
            *found["warnings"],
            sep="\n  ",
            file=sys.stderr,
        )
        passed &= met
    return passed


def compile(arguments):
    """A fit with an empty cache, under infinite and under finite sites."""
    passed = True
    for name in picked(arguments, ["Roetzer2013", "lunulatus"]):
        job = name, arguments.mutation, arguments.growth, arguments.limit, arguments.seed
        with tempfile.TemporaryDirectory() as cache:
            found = corpus.fit_apart(*job, cache)
        if "alpha" not in found:
            print(f"{name}: {found.get('error', 'cut off')}")
            passed = False
            continue
        kernels = ", ".join(f"{kernel} {cpu:.1f}" for kernel, cpu in found["compiled"].items())
        print(
            f"{name}: {found['seconds']:.1f} s (target {FIRST_RUN}), {found['cpu']:.1f} CPU s, "
            f"{found['megabytes']:.0f} MB; CPU s to compile: {kernels}"
        )
        passed &= found["seconds"] <= FIRST_RUN
    return passed


if __name__ == "__main__":
    peers = {"binary": "", "drivers": "", "seconds": 10.0, "steps": 10_000_000}
    models = {"growth": 0, "mutation": "hky:theta=1,kappa=4", "limit": 600.0}
    parts = mixing, skyline, missing, ranges, fits, compile
    main(__doc__, *parts, files="", seed=1, **peers, **models)
