"""The report on published data, after compilation.

    python -m benchmarks.report [--files Roetzer2013,l_kasmira] [--workers 2] [--seed 1]
                                [--scenarios FILE] [--sets 3]

It fails if a run does not converge, or misses its target. The seconds are those of the whole
command, in a process of its own. The part `stages` gives the CPU seconds of each step, and
`simulated` those of whole reports on the scenarios of `verification.report`.
"""

import re
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks import corpus
from support.commands import main, published, run_command, timed
from support.scenarios import scenarios

import coalframe as cf

TARGETS = {"Roetzer2013": 60, "l_kasmira": 40}  # seconds on two cores


def files(arguments):
    """Each name with its path. The kernels are compiled or loaded before the first."""
    cf.report(cf.Sample({"AA": 3, "AG": 1, "GA": 1, "GG": 1}), budget=0.001, seed=1)
    for name in arguments.files.split(","):
        published(corpus.FILES[name])
        yield name, corpus.place(corpus.FILES[name])


def command(arguments):
    print("| Data | Wall s | MB | Target s | Finding |")
    passed = True
    for name, path in files(arguments):
        with tempfile.TemporaryDirectory() as folder:
            options = "--workers", arguments.workers, "--seed", arguments.seed
            said, seconds, megabytes = run_command(
                "report", path, "-o", Path(folder, "a.html"), *options
            )
        headline, target = said.partition(".")[0], TARGETS.get(name)
        print(f"| {name} | {seconds:.0f} | {megabytes:.0f} | {target or ''} | {headline} |")
        passed &= not headline.startswith("No finding") and seconds <= (target or seconds)
    return passed


class Stages:
    """Takes the progress of a report, and charges the CPU time to the step last named."""

    def __init__(self):
        self.seconds, self._step, self._since = Counter(), None, time.process_time()

    def __call__(self, label, done=0, total=0):
        now = time.process_time()
        self.seconds[self._step or "reading the data"] += now - self._since
        self._step, self._since = re.split("[:;,]", label)[0], now


def stages(arguments):
    for name, path in files(arguments):
        clock = Stages()
        found = cf.report(path, seed=arguments.seed, workers=arguments.workers, progress=clock)
        clock("")
        print(f"{name}: {clock.seconds.total():.0f} CPU seconds. {found.finding}")
        for step, seconds in clock.seconds.items():
            print(f"  {seconds:6.1f}  {step}")


def simulated(arguments):
    seconds = []
    for name, draw in scenarios(arguments.scenarios).items():
        seeds = range(arguments.seed, arguments.seed + arguments.sets)
        runs = [timed(cf.report, draw(s), seed=s, workers=arguments.workers) for s in seeds]
        print(name, *(f"{run.cpu:.0f} s ({run.result.verdict})" for run in runs))
        seconds += [run.cpu for run in runs]
    print(f"CPU seconds: median {statistics.median(seconds):.0f}, longest {max(seconds):.0f}")


if __name__ == "__main__":
    main(
        __doc__,
        command,
        stages,
        simulated,
        files=",".join(TARGETS),
        workers=2,
        seed=1,
        scenarios="",
        sets=3,
    )
