"""Speed beside treeIS, on one core: Kingman's coalescent, 20 sites, θ = 0.25 (its 0.5).

    python -m benchmarks.treeis --binary PATH [--seconds 40]

PATH is the program Finite-alleles/sd of github.com/JereKoskela/treeIS, built elsewhere.
"""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from support.commands import main, published, shown, timed, warm_up

import coalframe as cf

MODEL = cf.Model("kingman", "flip:theta=0.25")
TARGETS = {50: 0.0002, 500: 0.005, 5000: 0.01}
SEEDS = range(1, 4)


def run_peer(binary, sample, particles):
    """Its log mean weight, the weights' relative variance, and its seconds."""
    with tempfile.TemporaryDirectory() as name:
        inputs, home = Path(name, "Samples"), Path(name, "Scripts")
        inputs.mkdir(), home.mkdir()
        rows = (f"{count} {int(haplotype, 2)}\n" for haplotype, count in sample.counts.items())
        (inputs / f"finitealleles-{sample.n}.dat").write_text("".join(rows))
        words = [binary, sample.n, sample.sites, 0.5, particles, particles, 0, 0.0]
        done = timed(subprocess.run, [*map(str, words)], cwd=home, capture_output=True, text=True)
    _, log_mean, log_variance = map(float, done.result.stdout.split()[:3])
    return log_mean, math.exp(log_variance - 2 * log_mean), done.seconds


def ratios(arguments):
    if not Path(arguments.binary).is_file():
        sys.exit(__doc__)
    binary = Path(arguments.binary).resolve()
    warm_up("is:csd=sd", "flow:guide=proposal", "flow:guide=tree")
    for n, target in TARGETS.items():
        sample, few = published(f"treeis-{n}.tsv"), 10_000 // n + 2
        count = max(int(arguments.seconds * few / run_peer(binary, sample, few)[2]), few)
        mean, variance, seconds = run_peer(binary, sample, count)
        print(f"n = {n}\n  treeIS: {mean:.3f} ± {math.sqrt(variance / count):.3f}, ", end="")
        print(f"{count / seconds:.3g} particles/s, SE² × s {variance * seconds / count:.2g}")

        particles = 10_000_000 // n
        spec = f"is:csd=sd,particles={particles}"
        run = timed(cf.likelihood, sample, MODEL, spec, seed=1, workers=1)
        speed = particles / run.seconds
        print(f"  is:csd=sd: {shown(run.result)}, {speed:,.0f} particles/s, ", end="")
        print(f"{speed * seconds / count:,.0f} times treeIS")

        spec = f"flow:target_se={target}"
        runs = [timed(cf.likelihood, sample, MODEL, spec, seed=s, workers=1) for s in SEEDS]
        cost = np.mean([run.result.standard_error**2 * run.seconds for run in runs])
        print(f"  flow: {shown(runs[0].result)} in {runs[0].seconds:.2f} s, ", end="")
        print(f"SE² × s {cost:.2g}, {variance * seconds / count / cost:,.0f} times better")


if __name__ == "__main__":
    main(__doc__, ratios, binary="", seconds=40.0)
