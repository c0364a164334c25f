"""A warning is a string, and keeps its code wherever it goes."""

import copy
import json
import pickle

import attrs

import coalframe as cf
from coalframe.plugin import Notice

SAMPLE, MODEL = cf.Sample({"0": 3, "1": 1}), cf.Model("kingman", "flip:theta=1")
DOUBT = Notice("made-up", "This is in doubt.", "Try again.")


@attrs.frozen
class Doubting(cf.Estimator):
    name = "doubting"

    def estimate(self, problem, run):
        return cf.Estimate(-problem.model.mutation.theta, warnings=[DOUBT, "No code."])


def test_it_is_a_string_that_survives_copies_and_a_prefix():
    assert DOUBT == "This is in doubt. Try again." == json.loads(json.dumps(DOUBT))
    for again in (pickle.loads(pickle.dumps(DOUBT)), copy.deepcopy(DOUBT)):
        assert (again, again.code, again.statement) == (DOUBT, "made-up", "This is in doubt.")
    named = DOUBT.about("beta")
    assert (named, named.code, named.advice) == (f"beta: {DOUBT}", "made-up", "Try again.")


def test_codes_come_back_from_a_checkpoint_and_a_saved_file(tmp_path):
    for _ in ("run", "resumed"):
        surface = cf.surface(
            SAMPLE, MODEL, {"theta": [1, 2]}, Doubting(), checkpoint=tmp_path / "c"
        )
        surface.save(tmp_path / "s.json")
        for result in (surface, cf.load(tmp_path / "s.json")):
            assert [warning.code for warning in result.warnings] == ["made-up", "other"]
            assert result.to_dict()["warning_codes"] == ["made-up", "other"]
