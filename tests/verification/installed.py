"""Uses each plugin's component in every way. installation.py runs this in its new environment."""

import json
import math
import subprocess
import sys
from pathlib import Path

from distributed import Client, LocalCluster

import coalframe as cf

SEED = 1
# A coalescent, a mutation model, an estimator, and the parameter to fit.
USES = [
    ("durrett-schweinsberg:a=0.5", "flip:theta=0.5", "flow", "a"),
    ("truncated-beta:alpha=1.3,gamma=0.5", "flip:theta=0.5", "flow", "alpha"),
    ("bottleneck:a=0.5,survivors=2", "flip:theta=0.5", "flow", "a"),
    ("my-beta:alpha=1.5", "flip:theta=0.5", "flow", "alpha"),
    ("kingman", "flip:theta=0.5", "flow:csd=li-stephens", "theta"),
    ("kingman", "stepwise:theta=1.0", "flow", "theta"),
]


def command(*arguments):
    words = [Path(sys.executable).with_name("coalframe"), *arguments]
    return subprocess.run(list(map(str, words)), check=True, stdout=subprocess.PIPE).stdout


def without(spec, parameter):
    name, _, options = spec.partition(":")
    return f"{name}:{','.join(o for o in options.split(',') if o.partition('=')[0] != parameter)}"


def use(coalescent, mutation, estimator, free, client):
    model, running = cf.Model(coalescent, mutation), {"seed": SEED, "workers": 1}
    specs = ["--coalescent", coalescent, "--mutation", mutation, "--seed", SEED]
    options = ["--estimator", estimator, "--workers", 1, "--json"]

    sample = cf.simulate(model, n=12, sites=2, seed=SEED)
    command("simulate", *specs, "-n", 12, "--sites", 2, "--output", "sample.tsv")
    assert cf.read("sample.tsv") == sample

    estimate = cf.likelihood(sample, model, estimator, **running)
    printed = json.loads(command("likelihood", "sample.tsv", *specs, *options))
    assert estimate.compiled and estimate.reliable
    assert printed["log_likelihood"] == estimate.log_likelihood

    fit = cf.fit(sample, model, [free], estimator, **running)
    error = math.hypot(fit.standard_error, estimate.standard_error)
    assert fit.log_likelihood > estimate.log_likelihood - 4 * error
    remote = cf.fit(sample, model, [free], estimator, executor=client, **running)
    assert (remote.parameters, remote.log_likelihood) == (fit.parameters, fit.log_likelihood)

    specs[1], specs[3] = without(coalescent, free), without(mutation, free)
    options += ["--scheduler", client.scheduler.address]
    printed = json.loads(command("fit", "sample.tsv", *specs, *options))
    error = math.hypot(fit.standard_error, printed["standard_error"])
    assert list(printed["parameters"]) == [free]
    assert abs(printed["log_likelihood"] - fit.log_likelihood) <= 4 * error
    print(f"ok  {model}, by {estimator}: {free} = {fit.parameters[free]:.3g}", flush=True)


def use_demography():
    model = cf.Model("kingman", "infinite-sites:theta=2", "logistic:growth=5,saturation=0.9")
    sample = cf.simulate(model, n=6, seed=SEED)
    exact = cf.likelihood(sample, model, "exact", workers=1)
    found = cf.likelihood(sample, model, seed=SEED, workers=1)
    assert abs(found.log_likelihood - exact.log_likelihood) <= 4 * found.standard_error
    assert cf.posterior(sample, model, ["theta"], seed=SEED, workers=1).reliable
    print(f"ok  {model}", flush=True)


def main():
    assert Path(cf.__file__).is_relative_to(sys.prefix), "this is not the installed coalframe"
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        for arguments in USES:
            use(*arguments, client)
    use_demography()


if __name__ == "__main__":
    main()
