import pytest

import coalframe as cf
from coalframe.inference import loading


@pytest.mark.parametrize(
    ("limit", "content"),
    [("_MAX_BYTES", " " * 101), ("_MAX_PARTS", "[" * 101), ("_MAX_PARTS", "0," * 501)],
)
def test_a_file_too_large_for_a_result_is_not_parsed(tmp_path, monkeypatch, limit, content):
    (tmp_path / "big").write_text(content)
    with pytest.raises(cf.CoalframeError, match="not JSON"):
        cf.load(tmp_path / "big")
    monkeypatch.setattr(loading, limit, 100)
    with pytest.raises(cf.CoalframeError, match="too large for a saved result"):
        cf.load(tmp_path / "big")
