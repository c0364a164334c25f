"""Results as text and as HTML."""

from __future__ import annotations

import contextlib
import html
import math
from collections.abc import Sequence
from typing import NamedTuple

from coalframe.core.components.specs import parse_spec
from coalframe.core.errors import CoalframeError
from coalframe.core.provenance import Provenance

Rows = list[tuple[str, ...]]
_LONGEST = 72  # characters that are shown of a free size history


class Display(NamedTuple):
    """What a result shows: a table under a row of headings, labelled facts, and warnings."""

    table: Rows
    facts: Rows
    warnings: Sequence[str]

    def body(self) -> str:
        """The text without the warnings, which the command line sends elsewhere."""
        return "\n\n".join(aligned(rows) for rows in (self.table, self.facts) if rows)

    def text(self) -> str:
        warnings = "\n".join(f"Warning: {warning}" for warning in self.warnings)
        return f"{self.body()}\n\n{warnings}".rstrip()

    def html(self) -> str:
        tables = (
            [_html_row(row, len(row) if i == 0 else 0) for i, row in enumerate(self.table)],
            [_html_row(row, 1) for row in self.facts],
        )
        parts = [f"<table>{''.join(rows)}</table>" for rows in tables if rows]
        parts += [f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings]
        # These classes stop a notebook from reading dollar signs in a name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _html_row(row: Sequence[str], headings: int) -> str:
    tags = ["th"] * headings + ["td"] * (len(row) - headings)
    cells = (
        f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>'
        for tag, cell in zip(tags, row, strict=True)
    )
    return f"<tr>{''.join(cells)}</tr>"


def with_error(value: float, error: float) -> str:
    """A value and its standard error, to two digits of the error."""
    if error == 0:
        return f"{value:.10f}"
    digits = min(max(1 - math.floor(math.log10(error)), 1), 10)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def likelihood_label(approximate: bool, provenance: Provenance | None) -> str:
    composite = provenance is not None and (provenance.samples > 1 or provenance.linked)
    return "approximate " * approximate + "composite " * composite + "log-likelihood"


def likelihood_row(label: str, value: float | None, error: float | None) -> tuple[str, str]:
    if value is None or error is None:
        return label, "out of reach"
    return label, with_error(value, error) + (" (standard error)" if error else "")


def reliable_row(reliable: bool) -> tuple[str, str]:
    return "reliable", "yes" if reliable else "NO: see the warnings"


def theta_row(theta: float, digits: int = 6) -> tuple[str, str]:
    return (
        "theta",
        f"{theta:.{digits}g} a lineage; {2 * theta:.{digits}g} as most programs count it",
    )


def theta_of(spec: str) -> object:
    """The θ of a spec, or of the ``model`` that it wraps. A saved result has only the spec."""
    options = parse_spec(spec)[1]
    wrapped = options.get("model")
    if "theta" not in options and isinstance(wrapped, str):
        with contextlib.suppress(CoalframeError):  # a plugin's option of that name may be any text
            return theta_of(wrapped)
    return options.get("theta")


def model_rows(provenance: Provenance, *, with_theta: bool = True) -> Rows:
    rows: Rows = [("coalescent", provenance.coalescent), ("mutation", provenance.mutation)]
    theta = theta_of(provenance.mutation)
    if with_theta and isinstance(theta, int | float):
        rows.append(theta_row(theta))
    if provenance.demography != "constant":
        cut = provenance.spectrum and len(provenance.demography) > _LONGEST
        rows.append(
            ("demography", provenance.demography[:_LONGEST] + "…" if cut else provenance.demography)
        )
    if provenance.errors is not None:
        rows.append(("errors", f"{provenance.errors:.6g} wrong bases a sequence"))
    rate, years, generation = (
        provenance.clock_rate,
        provenance.timescale,
        provenance.generation_time,
    )
    if years:
        rows.append(("timescale", f"{years:.6g} years in a coalescent unit"))
        rate = theta / years if isinstance(theta, int | float) else rate
    if rate:
        one_length = provenance.samples == 1 and provenance.sites
        each = f"; {rate / provenance.sites:.4g} a site" if one_length else ""
        rows.append(("clock rate", f"{rate:.4g} mutations a year, over all the sites{each}"))
    if generation:
        size = f", so the effective size today is {years / generation:.4g}" if years else ""
        rows.append(("generation time", f"{generation:g} years{size}"))
    return rows


def run_rows(provenance: Provenance) -> Rows:
    if provenance.spectrum:
        return [("sample", provenance.spectrum), ("seed", str(provenance.seed))]
    size = f"{provenance.n:,} sequences of {provenance.sites:,} sites"
    if provenance.samples > 1:
        size = f"{provenance.samples:,} samples; {provenance.n:,} sequences in all"
    return [("sample", size), ("estimator", provenance.estimator), ("seed", str(provenance.seed))]
