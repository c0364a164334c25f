"""What the benchmarks and the slow checks share: their command line, and their clocks."""

import argparse
import subprocess
import sys
import time
from typing import Any, NamedTuple

import coalframe as cf
from support import data

PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Timed(NamedTuple):
    result: Any
    seconds: float
    cpu: float


def timed(function, *args, **options):
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*args, **options)
    return Timed(result, time.perf_counter() - wall, time.process_time() - cpu)


def run_command(*words, **options):
    """Run coalframe in a process of its own: its output, seconds and peak megabytes (Linux)."""
    line = [sys.executable, "-c", PEAK, sys.executable, "-m", "coalframe", *map(str, words)]
    done = timed(subprocess.run, line, check=True, stdout=subprocess.PIPE, text=True, **options)
    output, _, peak = done.result.stdout.rstrip().rpartition("\n")
    return output, done.seconds, int(peak) / 1024


def published(name, **options):
    return data(name, **options) or sys.exit(f"COALFRAME_DATA must name a folder with {name}")


def warm_up(*estimators, coalescent="beta:alpha=1.5"):
    """Compile or load the kernels, so that no time measured later includes that."""
    sample, model = cf.Sample({"00": 8, "01": 1}), cf.Model(coalescent, "flip:theta=0.05")
    for estimator in estimators:
        cf.likelihood(sample, model, estimator, seed=1)


def shown(estimate):
    doubt = "" if estimate.reliable else " (unreliable)"
    return f"{estimate.log_likelihood:.4f} ± {estimate.standard_error:.4f}{doubt}"


def main(description, *parts, **options):
    """Run the parts that the command line names, or all. Exits 1 if one returns False."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=", ".join(named))
    for name, default in options.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(named):
        parser.error(f"choose from {', '.join(named)}")
    sys.stdout.reconfigure(line_buffering=True)
    failed = []
    for name in arguments.parts or named:
        print(f"\n{name}")
        if named[name](arguments) is False:
            failed.append(name)
    sys.exit(f"\nFailed: {', '.join(failed)}" if failed else 0)
