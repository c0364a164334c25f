"""Likelihood inference under Kingman, Λ- and Ξ-coalescents."""

from coalframe._version import __version__
from coalframe.errors import CoalframeError
from coalframe.sample import Sample

__all__ = ["CoalframeError", "Sample", "__version__"]
