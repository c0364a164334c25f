"""How reading scales, how soon too large an input is refused, and the cost of dropping conflicts.

python -m benchmarks.reading [scaling] [refusals] [conflicts]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from support.commands import main, published, timed

SITES = 30_000
# Linux only. It prints the processor seconds, the peak megabytes and the outcome.
CHILD = """
import re, resource, sys, time
if int(sys.argv[2]):
    resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[2]),) * 2)
import coalframe as cf
start = time.process_time()
try:
    outcome = cf.read(sys.argv[1])
except cf.CoalframeError as error:
    outcome = str(error).partition(": ")[2]
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) // 1000
print(f"{time.process_time() - start:.1f} s, {peak} MB: {outcome}")
"""
NEXUS = "#NEXUS\nbegin data; dimensions nchar={sites}; format datatype=dna; matrix\n"
VCF = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"
# The start of a file, each of its sequences, and its end.
LAYOUTS = {
    "fasta": ("", ">s{i}\n{bases}\n", ""),
    "phylip": ("{n} {sites}\n", "s{i:<9} {bases}\n", ""),
    "nexus": (NEXUS, "s{i} {bases}\n", ";end;"),
    "clustal": ("CLUSTAL\n\n", "s{i} {bases}\n", ""),
    "mega": ("#mega\n", "#s{i} {bases}\n", ""),
    "migrate": ("1 1\n{sites}\n{n} all\n", "s{i:<9}{bases}\n", ""),
    "arlequin": ("[Profile]\nSampleData={{\n", "s{i} 1 {bases}\n", "}"),
    "table": ("id,sequence,n\n", "s{i},{bases},1\n", ""),
}


def measure(label, pieces, cap=0):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        with path.open("w") as stream:
            stream.writelines(pieces)
        line = [sys.executable, "-c", CHILD, path, str(cap)]
        done = subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True)
        print(f"{label}, {path.stat().st_size / 1e6:.0f} MB: {done.stdout.strip()}")


def alignment(format, n, sites):
    rng = np.random.default_rng(1)
    root = rng.choice(list(b"ACGT"), sites).astype(np.uint8)
    start, row, end = LAYOUTS[format]
    yield start.format(n=n, sites=sites)
    for i in range(n):
        if sites > 1000 or not i:
            own = root.copy()
            own[rng.integers(sites // 10, size=20)] = ord("A")
            own[i % 50] = ord("N")
            bases = own.tobytes().decode()
        yield row.format(i=i, bases=bases)
    yield end


def variants(records, samples):
    yield VCF + "\t".join(f"s{i}" for i in range(samples)) + "\n"
    for i in range(records):
        calls = "\t0" * (i % samples) + "\t1" + "\t0" * (samples - 1 - i % samples)
        yield f"1\t{i + 1}\t.\tA\tG\t.\t.\t.\tGT{calls}\n"


def scaling(_):
    """A thousand viral genomes, and ten times as many."""
    for n in (1000, 10_000):
        for format in LAYOUTS:
            measure(format, alignment(format, n, SITES))
        measure("vcf", variants(15 * n, 1000))


def refusals(_):
    """Too many records, in files just within the limit on bytes, under a cap of 1.5 GB."""
    cap = 1_500_000_000
    for format in LAYOUTS:
        measure(format, alignment(format, 2_500_000, 180), cap)
    measure("vcf", variants(2_500_000, 80), cap)
    measure("nexus, a word a base", [NEXUS.format(sites=4), "a", " A" * 50_000_000, ";end;"], cap)


def conflicts(_):
    for name in ("Stucki2016.fasta", "h3n2_na_200.fasta", "sars-cov-2.phy.gz"):
        plain, dropped = (timed(published, f"corpus/{name}", conflicts=c) for c in ("keep", "drop"))
        gone = plain.result.sites - dropped.result.sites
        print(f"{name}: {gone} sites go, in {dropped.cpu:.2f} s, against {plain.cpu:.2f} s")


if __name__ == "__main__":
    main(__doc__, scaling, refusals, conflicts)
