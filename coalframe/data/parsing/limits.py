"""The sizes past which input is refused, so that a wrong file cannot exhaust the memory."""

from coalframe.core.errors import CoalframeError

BYTES = 512 * 2**20
LINES = 10_000_000
FIELDS = 20_000_000
RECORDS = 2_000_000
MARKS = 3_000_000
LINE = 250_000_000
WORKBOOK = 24 * 2**20
LINEAGES = 10**9
SITES = 10**8
ALLELES = 2 * 10**9


def check(size: int, limit: int, what: str) -> None:
    """Refuse a size above its limit; ``what`` is the plural of the thing counted."""
    if size > limit:
        raise CoalframeError(f"the input is too large: it has more than {limit:,} {what}")
