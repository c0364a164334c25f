"""Small files with the layouts of public ones, and what each must give.

In `inputs/expected.json`, ``error`` is a word of the error; ``or_error`` allows an error with that
word in place of the values; ``note_or_error`` is a word of either; ``notes`` are in the notes.
"""

import json
from pathlib import Path

import pytest

import coalframe as cf

FOLDER = Path(__file__).parent / "inputs"
CASES = json.loads((FOLDER / "expected.json").read_text())


def test_every_file_is_a_case():
    assert {path.name for path in FOLDER.iterdir()} == {*CASES, "expected.json"}


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case = CASES[name]
    try:
        sample = cf.read(FOLDER / name, **case.get("options", {}))
    except cf.CoalframeError as error:
        word = case.get("error") or case.get("or_error") or case.get("note_or_error")
        assert word is not None, error
        assert word in str(error).removeprefix(str(FOLDER / name))
        return
    assert "error" not in case
    found = cf.describe(sample).to_dict() | {"counts": sample.counts}
    figures = [key for key in ("counts", "n", "sites", "segregating_sites") if key in case]
    assert [found[key] for key in figures] == [case[key] for key in figures]
    for word in [*case.get("notes", []), case.get("note_or_error", "")]:
        assert word in " ".join(sample.notes)
