"""Threads, PAC at scale, start-up, and the cost of simultaneous mergers.

python -m benchmarks.speed [cores] [pac] [start] [xi]
"""

import json
import os
import statistics
import tempfile
from pathlib import Path

import numpy as np
from support import ROOT, experiment, reference
from support.commands import main, published, run_command, shown, timed, warm_up

import coalframe as cf

EXAMPLES = ROOT / "docs" / "examples"


def cores(_):
    """The time on one thread over that on two, as the median of five alternating runs."""
    sample, model = published("treeis-500.tsv"), cf.Model("kingman", "flip:theta=0.25")
    warm_up("is", "flow:guide=proposal", "flow:guide=tree", "pac")
    for spec in ("is:csd=sd,particles=20000", "flow:target_se=0.004", "pac:permutations=200000"):
        rounds = [
            [timed(cf.likelihood, sample, model, spec, seed=1, workers=w).seconds for w in (1, 2)]
            for _ in range(5)
        ]
        ratio = statistics.median(one / two for one, two in rounds)
        print(f"{spec}: {rounds[0][0]:.1f} s on one thread, {ratio:.2f} times as fast on two")


def pac(_):
    model = cf.Model("beta:alpha=1.5", "jc69:theta=0.8")
    sample = cf.simulate(model, 10_000, 1000, seed=1)
    print(f"n = {sample.n:,}, {sample.sites:,} sites, {len(sample.counts)} haplotypes")
    warm_up("pac", "pac:csd=k2")
    with tempfile.TemporaryDirectory() as folder:
        cf.write(sample, path := Path(folder, "sample.tsv"))
        for csd in ("calibrated", "k", "k2"):
            spec = f"pac:csd={csd},permutations=1000"
            print(spec, _command(path, model.coalescent.spec, model.mutation.spec, spec))


def _command(path, coalescent, mutation, estimator="flow", **options):
    specs = "--coalescent", coalescent, "--mutation", mutation, "--estimator", estimator
    text, seconds, peak = run_command("likelihood", path, *specs, "--seed", 1, "--json", **options)
    found = json.loads(text)
    value = f"{found['log_likelihood']:.4f} ± {found['standard_error']:.4f}"
    return f"{value}, {seconds:.1f} s, {peak:.0f} MB"


def start(_):
    """Whole commands: the first with nothing compiled, and then again."""
    published("lunulatus.fasta")
    jobs = [
        (EXAMPLES / "experiment1.tsv", "beta:alpha=1.5", "flip:theta=0.1"),
        (Path(os.environ["COALFRAME_DATA"], "lunulatus.fasta"), "beta:alpha=1.5", "jc69:theta=0.5"),
    ]
    for job in jobs:
        with tempfile.TemporaryDirectory() as cache:
            for run in ("first", "second"):
                cost = _command(*job, env=os.environ | {"NUMBA_CACHE_DIR": cache})
                print(f"{job[0].name}, {run} run: {cost}")


def xi(_):
    """Experiment 1 with its commonest haplotype's count changed, under Λ and its four folds."""
    measures = "beta:alpha=1.5", "xi-beta:alpha=1.5,folds=4"
    for measure in measures:
        warm_up("is", "flow:guide=proposal", "flow:guide=tree", coalescent=measure)
    for number, case in enumerate(reference("estimates", "xi"), 1):
        cost = _command(EXAMPLES / f"experiment{number}.tsv", case["coalescent"], case["mutation"])
        print(f"Experiment {number}, which is {case['log_likelihood']}: {cost}")
    (common, _), *rare = experiment(1)[0].counts.items()
    for n in (25, 50, 100, 200, 500):
        sample = cf.Sample({common: n - 5, **dict(rare)})
        models = [cf.Model(measure, "flip:theta=0.1") for measure in measures]
        steps = [timed(cf.likelihood, sample, m, "is:particles=4000", seed=1).cpu for m in models]
        runs = [timed(cf.likelihood, sample, model, seed=1) for model in models]
        each = np.array(steps) / 4000 * 1e6
        print(
            f"n = {n}: a particle takes {each[1]:.0f} µs, {each[1] / each[0]:.1f} times Λ's; "
            f"flow takes {runs[1].seconds:.2f} s, {runs[1].seconds / runs[0].seconds:.1f} times "
            f"Λ's, for {shown(runs[1].result)}"
        )


if __name__ == "__main__":
    main(__doc__, cores, pac, start, xi)
