"""A plugin's format gets every option, and cannot quietly take or break another's files."""

import gzip
import json

import attrs
import pytest
from support import guide

import coalframe as cf
from coalframe.plugin import Parsed, Record
from coalframe.testing.data.files import built_in_files

TALLY = "#tally\nroot 1 AAA\na_2001 3 ACA\nb_2005 1 ATN\nstray 2 GGG\n"


def plugin(name="mine", **members):
    members = {"name": name, "parse": lambda *_: Parsed([Record("01"), Record("11")])} | members
    return cf.register(type(name, (cf.Format,), members | {"__module__": "theirs"}))


@pytest.fixture(autouse=True)
def tally(site):
    site.install("extras", guide.package("Tally"))


@pytest.mark.parametrize("format", [None, "tally", "TALLY"])
def test_the_options_of_read_apply(parse, format):
    content = gzip.compress(TALLY.replace("\n", "\r\n").encode("utf-16"))
    sample = parse(content, format=format, ancestor="root", exclude="stray", dates="names")
    assert sample == cf.Sample.dated({2001: {"AC": 3}, 2005: {"AT": 1}}, ancestor="AA")
    assert ("plugin-format" in [note.code for note in sample.notes]) == (format is None)
    assert parse(content, population="b", missing="keep", length=4).counts == {"AT?A": 1}
    with pytest.raises(cf.CoalframeError, match=r"replicate option is for .* this is tally"):
        parse(content, replicate=2)


@pytest.mark.parametrize("options", [[], ["--format", "tally"]])
def test_commands_read_it(save, command, options):
    assert json.loads(command("describe", str(save(TALLY)), "--json", *options).stdout)["n"] == 7
    assert "extras" in command("plugins", "format").stdout


def test_a_spec_gives_options(parse):
    @cf.register
    @attrs.frozen
    class Row(cf.Format):
        name = "row"
        separator: str

        def detect(self, content):
            return True

        def parse(self, content, options):
            return Parsed([Record(text) for text in content.split(self.separator)])

    for format in ("row:separator=X", Row("X")):
        assert parse("01X11X01", format=format).counts == {"01": 2, "11": 1}
    assert parse(">a\nA\n").notes == ()  # It has no default, so it is not asked.


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("detect", [lambda *_: True, lambda *_: 1 / 0], ids=["greedy", "broken"])
def test_built_in_formats_are_not_taken_quietly(parse, detect, binary):
    files = built_in_files()
    plugin(detect=detect, binary=binary)
    for name, (content, expected) in files.items():
        sample = parse(content)
        asked = binary or isinstance(content, str)
        assert any("the format mine (from theirs)" in note for note in sample.notes) == asked
        assert sample == expected or "read in the format mine" in sample.notes[0]
        assert sample == expected or name.startswith(("table", "csv", "tsv"))
        assert parse(content, format=name) == expected


def test_an_error_names_a_plugin_that_could_have_read_the_file(parse):
    plugin(detect=lambda _, content: content.startswith(">reference"))
    with pytest.raises(cf.CoalframeError, match=r"same length.* also detected by the format mine"):
        parse(">reference\nACGT\n>a\n2T\n")


@pytest.mark.parametrize(
    ("binary", "content"), [(False, "@a\nAC\n+\nII\n"), (True, b"PK\x03\x04\0")]
)
def test_it_may_read_what_is_otherwise_refused(parse, binary, content):
    with pytest.raises(cf.CoalframeError, match="the file is "):
        parse(content)
    plugin(binary=binary, detect=lambda _, given: given == content)
    assert parse(content).counts == {"01": 1, "11": 1}


def test_an_error_names_a_plugin_that_did_not_load(site, parse):
    site.install("fastq", "import absent_library")
    with pytest.raises(cf.CoalframeError, match=r"FASTQ.* Plugin fastq .* failed to load"):
        parse("@a\nACGT\n+\nIIII\n")
    assert parse(">a\nA\n").notes == ()


def test_two_plugins_that_detect_a_file_are_both_named(parse):
    plugin(detect=lambda *_: True)
    with pytest.raises(cf.CoalframeError, match=r"tally \(from extras\) and the format mine"):
        parse(TALLY)


def test_it_cannot_take_a_built_in_name(site, parse):
    site.install("rival", guide.package("Tally").replace('"tally"', '"fasta"'))
    assert parse(">a\nA\n").counts == {"A": 1}
    with pytest.raises(cf.CoalframeError, match=r"claimed by coalframe .* and rival"):
        parse(">a\nA\n", format="fasta")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: int("x"), "failed with ValueError"),
        (lambda: [Record("A")], "must return a Parsed"),
        (lambda: Parsed(["A"]), "expected a Record"),
        (lambda: Parsed([Record("A")], "a note"), "list of strings"),
        (lambda: Parsed([Record((12, 14))]), "as strings"),
        (lambda: Parsed([Record("A", year=2001.0), Record("C")]), "as strings"),
        (lambda: Parsed([Record("A", copies=-1), Record("A", copies=2)]), "not negative"),
        (lambda: Parsed([Record("A", copies=1.5)]), "whole number"),
        (lambda: Parsed([Record("AC")], positions=[7]), "each of the positions"),
    ],
)
def test_a_faulty_format_is_named(parse, answer, message):
    plugin(parse=lambda *_: answer())
    with pytest.raises(cf.CoalframeError, match=rf"the format mine \(from theirs\).*{message}"):
        parse("anything", format="mine")
