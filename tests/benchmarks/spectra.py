"""The speed of expected spectra, of a fit, and of reading a VCF. Times are CPU seconds.

    python -m benchmarks.spectra [phasegen] [sizes] [fit] [vcf] [--python PATH] [--sites 1000000]

`phasegen` needs the path of a Python that has PhaseGen. It raises n until one spectrum takes that
program over a minute, or 12 GB. `vcf` needs scikit-allel, and room for a file of about 800 MB.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import msprime
import numpy as np
from support.commands import main, run_command, timed

import coalframe as cf
from coalframe.model.spectra.fates import Fates

MINUTE = 60
# PhaseGen's population size is that of copies, and its Beta can keep a pair's merger rate at 1.
PHASEGEN = """
import json, resource, sys, time
import phasegen as pg
pg.logger.setLevel("ERROR")
def spectrum(n):
    model = pg.BetaCoalescent(alpha=1.3, scale_time=False)
    sizes = pg.Demography(pop_sizes={0: 1, 0.3: 0.2})
    return pg.Coalescent(n=n, model=model, demography=sizes).sfs.mean.data[1:-1].tolist()
spectrum(4)
start = time.process_time()
limit = int(start) + 1 + int(sys.argv[2])
resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
resource.setrlimit(resource.RLIMIT_DATA, (12 * 2**30, 12 * 2**30))
values = spectrum(int(sys.argv[1]))
print(json.dumps([time.process_time() - start, values]))
"""


def fresh(model, n):
    """One spectrum with nothing remembered from an earlier one."""
    return timed(lambda: Fates(model.coalescent, n).spectrum(model.demography))


def phasegen(arguments):
    if not arguments.python:
        print("skipped: --python must name a Python that has PhaseGen")
        return None
    model, ratio = cf.Model("beta:alpha=1.3", "snps:theta=1", "two-epoch:time=0.3,size=0.2"), 0
    for n in range(arguments.first, 200, 2):
        line = [arguments.python, "-c", PHASEGEN, str(n), str(MINUTE)]
        done = subprocess.run(line, capture_output=True, text=True)
        if done.returncode:
            print(f"n = {n}: PhaseGen stopped with status {done.returncode}. {done.stderr[-200:]}")
            break
        seconds, values = json.loads(done.stdout.splitlines()[-1])
        ours = fresh(model, n)
        ratio, gap = seconds / ours.cpu, np.abs(ours.result / values - 1).max()
        print(
            f"n = {n}: PhaseGen {seconds:.2f} s, ours {1000 * ours.cpu:.1f} ms, {ratio:,.0f} times "
            f"as fast; they differ by {gap:.0e}"
        )
    return ratio >= 100


def sizes(arguments):
    for spec, n in (("beta:alpha=1.3", 1000), ("xi-beta:alpha=1.3,folds=4", 300)):
        for demography in ("constant", "exponential:growth=3"):
            seconds = fresh(cf.Model(spec, "snps:theta=1", demography), n).cpu
            print(f"{spec}, {demography}, n = {n}: {seconds:.2f} s")


def fit(arguments):
    """θ, α, growth and misorientation at n = 200, with their intervals from 100 blocks."""
    slowest = 0
    for spec in ("beta:alpha=1.3", "xi-beta:alpha=1.3,folds=4"):
        truth = cf.Model(spec, "snps:theta=20000,misorientation=0.02", "exponential:growth=2")
        spectrum = cf.simulate(truth, 200, loci=1000, seed=1)
        done = timed(
            cf.fit, spectrum, truth.replace(theta=1, alpha=1.8, growth=0, misorientation=0)
        )
        print(f"{spec}: {done.cpu:.2f} s, α in {done.result.intervals['alpha']}")
        slowest = max(slowest, done.cpu)
    return slowest <= 5


def vcf(arguments):
    """200 diploids. The bare speed is that of a loop over the records which does nothing."""
    import allel
    import cyvcf2

    length, contigs = 10**8, 20
    rate = arguments.sites / contigs / (4e4 * 6.57 * length)
    ancestries = msprime.sim_ancestry(
        200,
        sequence_length=length,
        recombination_rate=2e-11,
        population_size=1e4,
        num_replicates=contigs,
        random_seed=1,
    )
    with tempfile.TemporaryDirectory() as folder:
        path, by_tskit = Path(folder, "genome.vcf"), 0
        with path.open("w") as stream:
            for i, ancestry in enumerate(ancestries):
                trees = msprime.sim_mutations(ancestry, rate, random_seed=i + 1)
                single = np.bincount(trees.mutations_site) == 1
                trees = trees.delete_sites(np.flatnonzero(~single))
                by_tskit += trees.allele_frequency_spectrum(polarised=True, span_normalise=False)
                lines = trees.as_vcf(contig_id=str(i), allow_position_zero=True).splitlines(True)
                stream.writelines(line for line in lines if not i or line[0] != "#")
        cyvcf2.cyvcf2.set_htslib_log_level(1)
        bare, ours = [], []
        for _ in range(2):
            bare.append(timed(lambda: sum(1 for _ in cyvcf2.VCF(str(path)))))
            ours.append(timed(cf.read_spectrum, path, ancestor="REF"))
        megabytes = run_command("spectrum", path, "--ancestor", "REF", stderr=subprocess.DEVNULL)[2]
        chunks = allel.iter_vcf_chunks(str(path), ["calldata/GT"])[3]
        derived = [(chunk["calldata/GT"] == 1).sum(axis=(1, 2)) for chunk, *_ in chunks]
    counts = ours[0].result.counts
    equal = [
        np.array_equal(counts, other[1:-1])
        for other in (by_tskit, allel.sfs(np.concatenate(derived), 400))
    ]
    seconds = [min(run.cpu for run in runs) for runs in (bare, ours)]
    print(
        f"{bare[0].result:,} sites: cyvcf2 {seconds[0]:.1f} s, ours {seconds[1]:.1f} s, which is "
        f"{seconds[0] / seconds[1]:.2f} of its speed, in {megabytes:.0f} MB. Equal to tskit's and "
        f"scikit-allel's: {equal}"
    )
    return all(equal) and 2 * seconds[0] >= seconds[1] and megabytes < 500


if __name__ == "__main__":
    main(__doc__, phasegen, sizes, fit, vcf, python="", first=30, sites=1_000_000)
