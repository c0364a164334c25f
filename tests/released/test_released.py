"""What a release named or wrote still works. Each folder here was made by `record.py`."""

import json
from pathlib import Path

import pytest
from released.record import CHAINS, JOBS, MODEL, RATIOS, SAMPLE, SAMPLES, names

import coalframe as cf

RELEASES = pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda folder: folder.name
)


def each_recorded(names, suffix):
    paths = [path for name in names for path in Path(__file__).parent.glob(f"*/{name}.{suffix}")]
    pairs = [(path.parent, path.stem) for path in sorted(paths)]
    return pytest.mark.parametrize(("release", "name"), pairs, ids=lambda own: Path(own).name)


def holds(now, then):
    """Whether all that was saved is still there; later releases may add keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], then[key]) for key in then)
    return now == then


def saved(result, path):
    result.save(path)
    return json.loads(path.read_text())["result"]


@RELEASES
def test_every_name_takes_its_old_arguments(release):
    now = names()
    for name, old in json.loads((release / "names.json").read_text()).items():
        assert name in now
        positional = [argument for argument, by_position, _ in old if by_position]
        assert [a for a, by_position, _ in now[name] if by_position][
            : len(positional)
        ] == positional
        assert {a for a, *_ in old} <= {a for a, *_ in now[name]}, name
        assert {a for a, _, needed in now[name] if needed} <= {a for a, _, n in old if n}, name


@each_recorded(["estimate", "posterior", "predictive", *JOBS, *CHAINS, *RATIOS], "json")
def test_results_open_whole(release, name, tmp_path):
    result = cf.load(release / f"{name}.json")
    then = json.loads((release / f"{name}.json").read_text())["result"]
    assert holds(saved(result, tmp_path / "again.json"), then)
    assert result.report().text() == str(result)
    assert result.warning_codes == tuple(
        then.get("warning_codes", ["other"] * len(then["warnings"]))
    )


@RELEASES
@pytest.mark.parametrize("name", JOBS)
def test_a_checkpoint_resumes_to_the_released_result(release, name, tmp_path):
    """Its last task is cut off, so that one is done again."""
    lines = (release / f"{name}.checkpoint").read_bytes().splitlines(keepends=True)
    (tmp_path / "kept").write_bytes(b"".join(lines[:-1]))
    result, then = JOBS[name](checkpoint=tmp_path / "kept"), cf.load(release / f"{name}.json")
    assert len((tmp_path / "kept").read_bytes().splitlines()) == len(lines)
    assert result.provenance.estimator == then.provenance.estimator
    pairs = (
        zip(result.fits.values(), then.fits.values(), strict=True)
        if hasattr(then, "fits")
        else None
    )
    for one, other in pairs or [(result, then)]:
        assert one.log_likelihood == pytest.approx(other.log_likelihood, abs=1e-8)


@each_recorded(CHAINS, "checkpoint")
def test_a_chain_resumes_to_the_released_estimate(release, name, tmp_path):
    lines = (release / f"{name}.checkpoint").read_bytes().splitlines(keepends=True)
    (tmp_path / "kept").write_bytes(b"".join(lines[: len(lines) // 2]))
    result, then = CHAINS[name](checkpoint=tmp_path / "kept"), cf.load(release / f"{name}.json")
    gap = result.parameters["theta"] - then.parameters["theta"]
    assert abs(gap) < 6 * then.monte_carlo_errors["theta"]


@each_recorded(RATIOS, "checkpoint")
def test_finished_ratios_are_taken_from_a_checkpoint(release, name, tmp_path):
    (tmp_path / "kept").write_bytes((release / f"{name}.checkpoint").read_bytes())
    result, then = RATIOS[name](checkpoint=tmp_path / "kept"), cf.load(release / f"{name}.json")
    assert result.log_likelihood == pytest.approx(then.log_likelihood, abs=1e-8)
    assert result.standard_error == pytest.approx(then.standard_error, abs=1e-8)


@RELEASES
def test_a_seed_gives_the_released_likelihood(release):
    then = cf.load(release / "estimate.json").log_likelihood
    assert cf.likelihood(SAMPLE, MODEL, seed=1).log_likelihood == pytest.approx(then, abs=1e-8)


@each_recorded(SAMPLES, "tsv")
def test_written_samples_read_back(release, name):
    assert [cf.read(path) for path in release.glob(f"{name}.*")] == [SAMPLES[name]] * 3
