"""What is known of a table's columns, and how to ask for what is not."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.tables import content, headings
from coalframe.data.formats.tables.headers import Table
from coalframe.data.parsing.messages import at, listing, quote

_HEADER = "add a header such as 'haplotype,count', 'allele,count' or 'locus1,locus2'"


@attrs.define
class Layout:
    """Column numbers. ``sites`` is one column of whole haplotypes, or a column for each site."""

    sites: list[int]
    count: int | None = None
    name: int | None = None
    population: int | None = None
    # Columns that each hold the counts of one population.
    populations: list[int] = attrs.Factory(list)
    dates: list[int] = attrs.Factory(list)
    # Whether a single column is known to hold the alleles of one locus.
    one_locus: bool = False


def stated(table: Table, option: Mapping[str, str]) -> dict[int, str]:
    """The roles that the option ``columns`` gives. A heading goes before a column's number."""
    roles: dict[int, str] = {}
    names = [heading.casefold() for heading in table.headings]
    for name, role in option.items():
        found = [i for i, heading in enumerate(names) if heading == name.casefold()]
        found = found or [i for i, number in enumerate(table.numbers) if str(number) == name]
        if not found:
            known = (
                f"the headings are {listing(table.headings)}" if table.header else "give its number"
            )
            raise CoalframeError(f"the table has no column {quote(name)} with content; {known}")
        roles |= dict.fromkeys(found, role)
    return roles


class Evidence:
    """A table, with the kind of each column and its role as far as that is known."""

    def __init__(self, table: Table, given: dict[int, str]) -> None:
        self.table, self.given = table, given
        self.line = (table.header or table.rows[0]).line
        self.kinds = [content.kind(table.column(i)) for i in range(len(table.numbers))]
        self.roles = [given.get(i) or headings.role(h) for i, h in enumerate(table.headings)]

    def having(self, *roles: str | None) -> list[int]:
        return [i for i, role in enumerate(self.roles) if role in roles]

    def free(self, *kinds: str) -> list[int]:
        return [i for i in self.having(None) if self.kinds[i] in kinds]

    def has_bases(self, columns: list[int]) -> bool:
        cells = (cell for i in columns for cell in self.table.column(i))
        return any(cell.isalpha() and not content.is_absent(cell) for cell in cells)

    def names(self, columns: list[int]) -> str:
        return listing(self.table.headings[i] or self.table.numbers[i] for i in columns)

    def doubt(self, cause: str, column: int, *roles: str) -> CoalframeError:
        name = (self.table.headings[column] or str(self.table.numbers[column]))[:40]
        choices = " or ".join(quote(f"{name}={role}", 60) for role in roles)
        header = "" if self.table.header else f"{_HEADER}, or "
        return at(self.line, f"{cause}; {header}set the columns option, as in --columns {choices}")

    def one(self, *roles: str) -> int | None:
        """The column with the first of these roles that any has. What was stated comes first."""
        for role in roles:
            found = [i for i in self.given if self.roles[i] == role] or self.having(role)
            if len(found) > 1 and role not in ("name", "population", "index"):
                cause = f"more than one column could hold the {role}: {self.names(found)}"
                alike = role == "count" and len({self.table.headings[i] for i in found}) == 1
                raise self.doubt(cause, found[-1], "count" if alike else "ignore")
            if role == "population":
                found.sort(key=lambda i: headings.rank(self.table.headings[i]))
            if found:
                return found[0]
        return None
