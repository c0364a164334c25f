"""Fits of published spectra, and the honesty of a spectrum's claims and intervals.

    python -m verification.spectra [species] [claims] [coverage] [shared] [loci] [--sets 100]

`species` sets the 45 spectra of Freund et al. (2023) beside their table. It fails if a fit is less
likely than their estimates, or if our log-likelihood differs from theirs where they have no
misorientation. `claims` fails if the report claims multiple mergers in over 10% of genomes that
have none. `coverage` fails if under 85% of the intervals hold the true α. `shared` measures the
same for one long chromosome, whose blocks share its large events; it has no threshold. `loci` finds
how many loci a claim takes.
"""

import csv
import math
import sys
import time
from collections import Counter

import numpy as np
from scipy.stats import norm
from support import genomes
from support.commands import main

import coalframe as cf
from coalframe.estimators.spectra.linkage import Linkage
from coalframe.report.spectra.analysis import LEVEL, Analysis
from coalframe.report.spectra.finding import find

ALPHA, DIPLOID = 1.3, "xi-beta:folds=4"
STEP = 0.05  # of the published grid of α
CRITICAL = norm.isf(LEVEL / 2)


def free_history(spectrum, coalescent):
    return cf.compare(spectrum, ["kingman", coalescent], "snps", demography="skyline", seed=1)


def species(arguments):
    """Their growth is ours over α. The files have no blocks, so a gain cannot be tested."""
    table = genomes.spectrum_file("published.csv") or sys.exit("COALFRAME_DATA must hold spectra/")
    start, counts, sound = time.process_time(), Counter(), True
    print(f"{'':43}published{'':9}at their e{'':4}all free{'':11}free history")
    print(f"{'species':32}{'n':>4}{'SNPs':>11}     α      g    e      α      g      α      g    e"
          "      α      gain  counts below  misplaced")  # fmt: skip
    for row in csv.DictReader(table.read_text().splitlines(), delimiter=";"):
        spectrum = cf.read_spectrum(table.with_name(row["file"].replace("_SFS", "")), folded=False)
        alpha, growth, error = (float(row[f"betaml_{k}"]) for k in ("coalp", "growth", "misid"))
        model = cf.Model("beta:alpha=1.5", "snps:theta=1", "exponential:growth=1")
        held = cf.fit(spectrum, model.replace(misorientation=error), ["theta", "alpha", "growth"])
        free, both = cf.fit(spectrum, model), free_history(spectrum, "beta")
        gain, flexible = both.tests["beta"].statistic / 2, both.fits["beta"]
        residuals = Linkage(spectrum).residuals(np.array(flexible.spectrum["expected"]))
        ours, theirs = held.parameters, (alpha, growth * alpha, error)
        close = abs(max(ours["alpha"], 1) - alpha)  # their grid runs from 1 to 2
        limit = float(
            2 * gain / CRITICAL**2
        )  # the inflation by linkage, below which the gain counts
        # Their grid is coarse in growth too, so the fair test is against their own best point.
        point = model.replace(alpha=alpha, growth=growth * alpha, misorientation=error)
        at_theirs = cf.fit(spectrum, point, ["theta"]).log_likelihood
        sound &= held.reliable and free.reliable and both.reliable and gain >= 0
        sound &= free.log_likelihood + 0.01 >= held.log_likelihood >= at_theirs - 0.01
        if not error:
            sound &= abs(at_theirs - float(row["betaml_logML"])) < 0.01
        counts.update(
            {
                "spectra": 1,
                "α within one step of theirs, at their e": close <= STEP,
                "α within one step, with e free": abs(free.parameters["alpha"] - alpha) <= STEP,
                "their α is below 2": alpha < 2,
                "ours is, with e free": free.parameters["alpha"] < 2,
                "their e is 0": error == 0,
                "our e is more than 0.01 above theirs": free.parameters["misorientation"]
                > error + 0.01,
                "free history: no claim, even for independent sites": limit < 1,
                "free history: a claim if linkage inflates under 10 times": 1 <= limit < 10,
                "free history: the same, for 10 to 100 times": 10 <= limit < 100,
                "free history: the same, for over 100 times": limit >= 100,
                "free history: even the Beta fits poorly": residuals.poor,
            }
        )
        unheld = [free.parameters[name] for name in ("alpha", "growth", "misorientation")]
        print(
            f"{row['species'][:31]:32}{spectrum.n:4}{spectrum.segregating_sites:11,.0f}"
            + "{:6.2f}{:7.2f}{:5.2f}".format(*theirs)
            + f"{ours['alpha']:7.3f}{ours['growth']:7.2f}"
            + "{:7.3f}{:7.2f}{:5.2f}".format(*unheld)
            + f"{flexible.parameters['alpha']:7.2f}{gain:10.1f}{limit:14.1f}"
            + f"{residuals.misplaced:11.1%}{'  α differs' * (close > STEP)}"
        )
    print(*(f"{count:4} {what}" for what, count in counts.items()), sep="\n")
    print(f"{time.process_time() - start:.0f} CPU s")
    return sound


def claims(arguments):
    """The report's own analysis, without its page."""
    verdicts, naive = Counter(), 0
    for seed in range(1, arguments.sets + 1):
        spectrum = genomes.genome(genomes.sudden_expansion(), seed)
        analysis = Analysis(spectrum, "snps", [], "skyline", {"bounds": None, "seed": seed})
        verdicts[find(analysis).verdict] += 1
        naive += analysis.comparison.verdict in ("multiple mergers", "both")
    print(f"{spectrum}, and the like: {dict(verdicts)}")
    print(f"Against exponential growth alone, {naive} ask for multiple mergers.")
    return verdicts["multiple mergers"] <= 0.1 * arguments.sets


def covered(sets, **design):
    model = cf.Model(f"{DIPLOID},alpha=1.5", "snps:theta=1", "exponential:growth=1")
    rows = []
    for seed in range(1, sets + 1):
        spectrum = genomes.genome(genomes.diploid_beta(ALPHA), seed, **design)
        fit = cf.fit(spectrum, model, seed=seed)
        rows.append([fit.parameters["alpha"], *fit.intervals["alpha"]])
    estimates, low, high = np.transpose(rows)
    share = np.mean((low <= ALPHA) & (high >= ALPHA))
    print(
        f"{spectrum}, and the like: {share:.0%} of {sets} intervals cover. The estimates have mean "
        f"{estimates.mean():.3f} and SD {estimates.std(ddof=1):.3f}; the median interval is "
        f"{np.median(high - low):.3f} wide."
    )
    return share


def coverage(arguments):
    return bool(covered(arguments.sets, rho=80, theta=240) >= 0.85)


def shared(arguments):
    covered(arguments.sets, count=1, rho=600, theta=2400)


def loci(arguments):
    """The number for a power of 80% follows from the gain and the spread that one locus adds.

    Claims are then counted at that number. Each block is the sum of so many loci that it is drawn
    as normal, with the covariance of 5,000 simulated ones. A locus has ten SNPs on average.
    """
    rng, blocks, pool = np.random.default_rng(1), 50, 5000
    for coalescent, n in [(c, n) for c in ("beta", DIPLOID) for n in (40, 100)]:
        spec = f"{coalescent}{',' if ':' in coalescent else ':'}alpha={ALPHA}"
        model = cf.Model(spec, "snps:theta=1,misorientation=0.02")
        model = model.replace(theta=10 / cf.expected_spectrum(model, n).sum())
        mean = cf.expected_spectrum(model, n)
        hundred = model.replace(theta=100 * model.parameters["theta"])
        single = [cf.simulate(hundred, n, loci=100, seed=i).blocks for i in range(pool // 100)]
        covariance = np.cov(np.vstack(single).T)
        rival = cf.fit(cf.Spectrum(1e6 * mean), cf.Model("kingman", "snps:theta=1", "skyline"))
        scores = np.log(1e6 * mean / rival.spectrum["expected"])
        gain, inflation = mean @ scores, scores @ covariance @ scores / (mean @ scores**2)
        needed = (CRITICAL + norm.ppf(0.8)) ** 2 * inflation / (2 * gain)
        needed = round(needed, 1 - math.floor(math.log10(needed)))
        sets, outcomes = max(arguments.sets // 5, 1), []
        for count in (needed, 3 * needed):
            each, made = count / blocks, 0
            for _ in range(sets):
                rows = np.maximum(
                    rng.multivariate_normal(each * mean, each * covariance, blocks), 0
                )
                both = free_history(cf.Spectrum(rows.sum(axis=0), blocks=rows), coalescent)
                made += next(iter(both.tests.values())).p_value <= LEVEL
            outcomes.append(f"{made} of {sets} claims with {count:,.0f} loci")
        print(f"{spec}, n = {n}: divergence {gain / 10:.1e} a site; {'; '.join(outcomes)}")


if __name__ == "__main__":
    main(__doc__, species, claims, coverage, shared, loci, sets=100)
