"""`coalframe plugins NAME`."""

import inspect
import json

import coalframe as cf


def test_a_component_is_shown_in_full(command):
    text = command("plugins", "xi-dirac").stdout
    assert inspect.getdoc(cf.XiDirac) in text
    rows = {line.split()[0]: " ".join(line.split()) for line in text.splitlines()[-3:]}
    assert rows == {
        "psi": "psi a number in (0, 1] (required) 0.001 to 1, from 0.5005",
        "c": "c a number in [0, inf) (required) 0.01 to 10000, from 10, on a log scale",
        "folds": "folds a whole number from 1 to 8 (required)",
    }


def test_the_same_as_json(command):
    (found,) = json.loads(command("plugins", "hky", "--json").stdout)["components"]
    theta, frequencies = found["details"]["theta"], found["details"]["frequencies"]
    assert found["doc"] == inspect.getdoc(cf.HKY)
    assert (theta["range"], theta["search"], theta["required"]) == ([0, None], [1e-4, 1e3], True)
    assert frequencies["default"] == "[0.25,0.25,0.25,0.25]"


def test_a_name_of_two_kinds_shows_both(command):
    lines = command("plugins", "exact").stdout.splitlines()
    assert {"csd exact (coalframe)", "estimator exact (coalframe)"} <= set(lines)
