"""Where a result came from."""

from __future__ import annotations

import attrs


@attrs.frozen
class Provenance:
    """What a result was computed from: enough to compute it again, given the data.

    For a composite of several ``samples``, ``n`` and ``sites`` are sums, and ``digest`` is the
    SHA-256 of their digests in order. They go by their ``labels``, and the specs leave out the
    parameters that were ``separate``. A ``spectrum`` is described in words. Its ``sites`` are its
    length, or 0 if that is not known, and they are ``linked`` unless declared independent.
    """

    digest: str
    n: int
    sites: int
    coalescent: str
    mutation: str
    estimator: str
    seed: int
    version: str
    samples: int = 1
    demography: str = "constant"
    timescale: float | None = None
    errors: float | None = None
    clock_rate: float | None = None  # of a sequence, if it was known
    generation_time: float | None = None
    labels: tuple[str, ...] = attrs.field(default=(), converter=tuple)
    separate: tuple[str, ...] = attrs.field(default=(), converter=tuple)
    spectrum: str | None = None
    linked: bool = False
