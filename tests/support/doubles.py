"""Estimators with known answers. They live in a module so that worker processes can import them."""

import math
import os
import signal
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

import coalframe as cf

SMALL = cf.Sample({"000": 9, "100": 2, "010": 1})
OTHER = cf.Sample({"000": 5, "001": 4})
MODEL = cf.Model("beta:alpha=1.5", "flip:theta=0.3")
PAC = "pac:permutations=200"


@attrs.frozen
class Gaussian(cf.Estimator):
    """A quadratic in (log θ, α, log κ), plus noise. Below ``cliff`` in α it misbehaves."""

    name: ClassVar[str] = "gaussian"
    centre: tuple = (0.0, 1.2)
    spreads: tuple = (0.3, 0.15)
    correlation: float = 0.0
    target_se: float = 0.01
    cliff: float = 0.0
    refuses: bool = False

    def height(self, values):
        point = [
            math.log(values["theta"]),
            values.get("alpha", 2),
            math.log(values.get("kappa", 1)),
        ]
        size = len(self.centre)
        z = (np.array(point[:size]) - self.centre) / self.spreads
        matrix = self.correlation + (1 - self.correlation) * np.eye(size)
        return -z @ np.linalg.solve(matrix, z) / 2

    def estimate(self, problem, run):
        values = problem.model.parameters
        value = self.height(values) + self.target_se * run.rng().normal()
        if values.get("alpha", 2) >= self.cliff:
            return cf.Estimate(value, self.target_se)
        if self.refuses:
            raise cf.CoalframeError("beyond the cliff")
        return cf.Estimate(value - 1, self.target_se, reliable=False, warnings=["Not converged."])


@attrs.frozen
class Fatal(cf.Estimator):
    """PAC, but it kills its own process, once, at the evaluation numbered in the file ``fuse``."""

    name: ClassVar[str] = "fatal"
    fuse: str

    def estimate(self, problem, run):
        fuse = Path(self.fuse)
        with fuse.with_suffix(".calls").open("ab") as calls:
            calls.write(b".")
            calls.flush()
            number = calls.tell()
        if fuse.exists() and number == int(fuse.read_text()):
            os.kill(os.getpid(), signal.SIGKILL)
        return cf.likelihood(problem.sample, problem.model, PAC, seed=run.seed, workers=1)

    @property
    def calls(self):
        return Path(self.fuse).with_suffix(".calls").stat().st_size


@attrs.frozen
class Uniform(cf.LambdaCoalescent):
    """Bolthausen-Sznitman mixed with Kingman. It is not registered, so no spec can name it."""

    name: ClassVar[str] = "unregistered"
    share: float = cf.parameter(0, 1, closed=(True, True))

    def log_rates(self, n, k):
        rates = self.share * np.exp(cf.Beta(1.0).log_rates(n, k)) + (1 - self.share) * (k == 2)
        with np.errstate(divide="ignore"):
            return np.log(rates)
