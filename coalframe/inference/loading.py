"""Opens saved results."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, as_path, explained
from coalframe.core.notices import stored_notices
from coalframe.core.provenance import Provenance
from coalframe.core.results import FORMAT, FORMAT_VERSION, checksum
from coalframe.core.version import __version__
from coalframe.data.differences import StoredSample
from coalframe.estimators.base import Estimate
from coalframe.inference.compare.result import Comparison, RatioTest
from coalframe.inference.fit.result import Fit
from coalframe.inference.maximum.search import Point
from coalframe.inference.posterior.ancestry.forest import Forest
from coalframe.inference.posterior.ancestry.legend import Legend
from coalframe.inference.posterior.checks.result import Curve, Predictive, Rank
from coalframe.inference.posterior.checks.setting import Setting
from coalframe.inference.posterior.history import Expansion, SizeHistory
from coalframe.inference.posterior.result import Member, Posterior
from coalframe.inference.space import Axis
from coalframe.inference.surface.result import Surface

T = TypeVar("T")
# Parsing takes several times the size of the text, and most for a list or an object.
_MAX_BYTES = 2**27
_MAX_PARTS = 2_000_000


def load(
    path: PathLike,
) -> Estimate | Surface | Fit | Comparison | Posterior | Predictive | SizeHistory:
    """Open a saved result. It needs neither the data nor any plugin.

    Parameters
    ----------
    path
        A file that a result's ``save`` wrote, in this release or an earlier one.

    Returns
    -------
    The result, of the class that was saved.
    """
    source = as_path(path)
    with explained("read", source), source.open("rb") as stream:
        content = stream.read(_MAX_BYTES + 1)
    if (
        len(content) > _MAX_BYTES
        or content.count(b"[") + content.count(b"{") > _MAX_PARTS
        or content.count(b",") > 5 * _MAX_PARTS
    ):
        raise CoalframeError(
            f"{source} is too large for a saved result: the limits are {_MAX_BYTES // 2**20} MiB, "
            f"{5 * _MAX_PARTS:,} values and {_MAX_PARTS:,} lists"
        )
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise CoalframeError(
            f"{source} is damaged, or is not a saved result: it is not JSON"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise CoalframeError(f"{source} is not a saved result; those are written by save or --save")
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise CoalframeError(
            f"{source} has format version {version}, from a newer release; coalframe "
            f"{__version__} reads up to version {FORMAT_VERSION}. Upgrade coalframe."
        )
    if not isinstance(version, int) or version < 1:
        raise CoalframeError(f"{source} is damaged: its format version is {version!r}")
    if document.get("checksum") != checksum(document.get("result")):
        raise CoalframeError(f"{source} is damaged or was edited: its checksum does not match")
    try:
        return _READERS[document["kind"]](document["result"])
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise CoalframeError(f"{source} is damaged: {type(error).__name__}: {error}") from None


def _reader(cls: type[T], **converters: Callable[[Any], Any]) -> Callable[[Any], T]:
    """Builds ``cls`` from plain values. Keys that it does not know are for later releases."""
    names = attrs.fields_dict(cls)  # type: ignore[arg-type]

    def read(content: dict[str, Any]) -> T:
        values = {name: value for name, value in content.items() if name in names}
        for name, convert in converters.items():
            if name in values or names[name].default is attrs.NOTHING:
                values[name] = None if values[name] is None else convert(values[name])
        if "warnings" in names:
            values["warnings"] = stored_notices(content)
        return cls(**values)

    return read


def _each_value(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda mapping: {key: convert(value) for key, value in mapping.items()}


def _floats(missing: float) -> Callable[[Any], Any]:
    return lambda values: np.nan_to_num(np.array(values, dtype=float), nan=missing)


_provenance = _reader(Provenance)
_fit = _reader(
    Fit,
    intervals=_each_value(tuple),
    interval_errors=_each_value(tuple),
    boundary=tuple,
    searched=_each_value(_reader(Axis)),
    evaluations=lambda points: tuple(map(_reader(Point), points)),
    provenance=_provenance,
    spectrum=_each_value(tuple),
)
_forest = _reader(Forest, values=_each_value(np.array), legend=_reader(Legend))
_setting = _reader(Setting, sample=_reader(StoredSample))
_posterior = _reader(
    Posterior,
    draws=_each_value(np.array),
    intervals=_each_value(tuple),
    provenance=_provenance,
    forest=_forest,
    setting=_setting,
    members=_each_value(_reader(Member, forest=_forest, setting=_setting)),
)
_curve = _reader(Curve, **dict.fromkeys(attrs.fields_dict(Curve), np.array))
# Versions 2 and 3 only added keys, and their defaults are what the earlier versions meant.
_READERS: dict[str, Callable[[Any], Any]] = {
    Estimate.kind: _reader(Estimate, log_weights=_floats(-np.inf), provenance=_provenance),
    Fit.kind: _fit,
    Surface.kind: _reader(
        Surface,
        grid=_each_value(np.array),
        log_likelihood=_floats(-np.inf),
        standard_error=_floats(np.inf),
        reliable=np.array,
        drivers=tuple,
        provenance=_provenance,
    ),
    Posterior.kind: lambda content: _posterior(
        {"forest": None, "setting": None, "members": {}} | content
    ),
    Predictive.kind: _reader(
        Predictive,
        checks=_each_value(_reader(Rank)),
        flagged=tuple,
        simulated=_each_value(np.array),
        spectrum=_curve,
        mismatch=_curve,
        provenance=_provenance,
    ),
    SizeHistory.kind: _reader(
        SizeHistory,
        **dict.fromkeys(("times", "median", "low", "high"), np.array),
        expansion=_reader(Expansion, time_interval=tuple, factor_interval=tuple),
        provenance=_provenance,
    ),
    Comparison.kind: _reader(
        Comparison,
        fits=_each_value(_fit),
        tests=_each_value(_reader(RatioTest, replicates=tuple)),
        provenance=_provenance,
    ),
}
