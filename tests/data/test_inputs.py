"""Small files with the layouts of public ones, and what each must give.

In `inputs/expected.json`, ``error`` is a word of the error; ``or_error`` allows an error with that
word in place of the values; ``note_or_error`` is a word of either; ``notes`` are in the notes.
``oldest`` is the earliest haplotype, and ``span`` the years from it to the latest.
"""

import json
import re
from pathlib import Path

import pytest

import coalframe as cf

FOLDER = Path(__file__).parent / "inputs"
CASES = json.loads((FOLDER / "expected.json").read_text())


def test_every_file_is_a_case():
    tables = {case.get("options", {}).get("dates") for case in CASES.values()} - {None, "names"}
    assert {path.name for path in FOLDER.iterdir()} == {*CASES, *tables, "expected.json"}


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case = CASES[name]
    options = dict(case.get("options", {}))
    if options.get("dates", "names") != "names":
        options["dates"] = FOLDER / options["dates"]
    try:
        sample = cf.read(FOLDER / name, **options)
    except cf.CoalframeError as error:
        word = case.get("error") or case.get("or_error") or case.get("note_or_error")
        assert word is not None, error
        assert word in re.sub(r"\S*/inputs/\S*", "", str(error))
        return
    assert "error" not in case
    found = cf.describe(sample).to_dict() | {"counts": sample.counts}
    figures = [key for key in ("counts", "n", "sites", "segregating_sites") if key in case]
    assert [found[key] for key in figures] == [case[key] for key in figures]
    if "dates" in case:
        assert {round(date, 4): own for date, own in sample.dates.items()} == {
            float(date): own for date, own in case["dates"].items()
        }
    if "oldest" in case:
        assert list(sample.dates[min(sample.dates)]) == [case["oldest"]]
        assert max(sample.dates) - min(sample.dates) == pytest.approx(case["span"], rel=0.02)
    for word in [*case.get("notes", []), case.get("note_or_error", "")]:
        assert word in " ".join(sample.notes)
