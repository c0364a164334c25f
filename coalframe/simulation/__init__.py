"""Samples drawn from a model."""

from coalframe.simulation.samples import simulate

__all__ = ["simulate"]
