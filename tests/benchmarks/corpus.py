"""Published samples, how each is read, and a fit of one in a process of its own.

`benchmarks.chain` runs this file for each fit, so that time and memory are that fit's alone.
"""

import json
import os
import re
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path

from numba.core import event
from support import ROOT
from support.commands import published

import coalframe as cf

#: SNPs of tuberculosis, with the record that is the ancestor. These get rooted infinite sites.
OUTBREAKS = {
    "Lee2015_cladeA.fasta": "node102",
    "corpus/Roetzer2013.fasta": "node73",
    "corpus/Lee2015.fasta": "node219",
    "corpus/Stucki2015.fasta": "node118",
    "corpus/Bjorn-Mortensen2016.fasta": "node179",
    "corpus/Stucki2016.fasta": "node233",
    "corpus/Shitikov2017.fasta": "node323",
    "corpus/Eldholm2015.fasta": "node350",
    "corpus/Folkvardsen2017.fasta": "node1060",
}
#: These get finite sites. Each has its options for `read`.
ALIGNMENTS = {
    "lunulatus.fasta": {},
    "corpus/l_kasmira.fasta": {},
    "corpus/snippy-core.aln": {"exclude": "Reference"},
    "woodmouse.fasta": {},
    "corpus/dnasp-haplotypes.nex": {},
    "corpus/c_striatus.fasta": {},
    "corpus/c_vrolikii.fasta": {},
    "corpus/n_plicata.fasta": {},
    "corpus/zika.fasta": {"dates": "names"},
    "dolph.seqs.fasta": {},
    "corpus/RSV2.nex": {"dates": "corpus/RSV2.dates.tsv"},
    "corpus/d_aruanus.fasta": {},
    "corpus/hepatozoon.nex": {"missing": "keep"},
    "corpus/h3n2_na_200.fasta": {"dates": "names", "date_order": "month-first"},
    "corpus/Culex.fas": {},
    "corpus/Ixodes.fas": {},
    "corpus/pcoelestis.fasta": {},
    "corpus/icarus.fas": {},
    "corpus/sars-cov-2.phy.gz": {},
    "large.tsv": {},
}
FILES = {Path(path).name.partition(".")[0]: path for path in OUTBREAKS | ALIGNMENTS}
FILES |= {f"{name}-dated": FILES[name] for name in ("Lee2015", "Eldholm2015")}
INFINITE = "infinite-sites:theta=1"
_TO_READ = 120  # seconds beyond a fit's limit, for the process to start and read its file


def place(path):
    return Path(os.environ.get("COALFRAME_DATA", ""), path)


def read(name):
    path = FILES[name]
    if path in OUTBREAKS:
        dated = {"dates": place("corpus/tb.dates.tsv"), "undated": "drop"}
        options = dated if name.endswith("-dated") else {}
        return published(path, ancestor=OUTBREAKS[path], conflicts="drop", **options)
    options = ALIGNMENTS[path]
    if options.get("dates", "names") != "names":
        options = options | {"dates": place(options["dates"])}
    return published(path, **options)


def demography(growth):
    return "exponential:growth=1" if growth else "constant"


def fit_apart(name, mutation, growth, limit, seed, cache=None):
    """A Beta fit's figures: without "alpha" if it was cut off, and with "error" if it failed."""
    job = json.dumps([name, mutation, growth, limit, seed])
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.corpus", job],
        cwd=ROOT / "tests",
        env=os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {}),
        capture_output=True,
        text=True,
        timeout=limit + _TO_READ,
    )
    if done.returncode:
        return {"error": done.stderr.strip().rpartition("\n")[2] or f"exit {done.returncode}"}
    return json.loads(done.stdout.splitlines()[0])


class _Compilations(event.Listener):
    """The CPU seconds that each kernel took to compile. One from the cache is not among them."""

    def __init__(self):
        self.seconds, self._starts = Counter(), []

    def on_start(self, _):
        self._starts.append(time.thread_time())

    def on_end(self, ended):
        start = self._starts.pop()
        if not self._starts:
            self.seconds[ended.data["dispatcher"].py_func.__name__] += time.thread_time() - start


def _fit(name, mutation, growth, limit, seed):
    sample = read(name)
    summary = cf.describe(sample)
    mutation = INFINITE if FILES[name] in OUTBREAKS else mutation
    model = cf.Model("beta:alpha=1.5", mutation, demography(growth), summary.dates and 10.0)
    event.register("numba:compile", compilations := _Compilations())
    wall, cpu = time.perf_counter(), time.process_time()

    def leave(**figures):
        # Unlike ru_maxrss, this does not start from the peak of the parent process.
        peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
        figures |= {
            "sizes": [sample.n, summary.segregating_sites, summary.haplotypes],
            "seconds": time.perf_counter() - wall,
            "cpu": time.process_time() - cpu,
            "megabytes": int(peak) / 1024,
            "compiled": compilations.seconds,
        }
        print(json.dumps(figures), flush=True)
        os._exit(0)

    alarm = threading.Timer(limit, leave)
    alarm.daemon = True
    alarm.start()
    found = cf.fit(sample, model, seed=seed, workers=2)
    leave(
        alpha=found.parameters["alpha"],
        interval=found.intervals["alpha"],
        alpha_error=found.monte_carlo_errors["alpha"],
        reliable=found.reliable,
        parameters=dict(found.parameters),
        estimator=found.provenance.estimator.partition(":")[0],
        log_likelihood=found.log_likelihood,
        warnings=found.warnings,
    )


if __name__ == "__main__":
    _fit(*json.loads(sys.argv[1]))
