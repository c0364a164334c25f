"""Bad input, interruptions, and runs that do not converge. Budgets are tiny, so these are quick."""

import html
import json
import re
import shlex

import attrs
import pytest

import coalframe as cf
from coalframe.genealogies.chain import walker
from coalframe.report.page.command import repeating

FASTA = "".join(f">s{i}\n{text}\n" for i, text in enumerate(["AAAA", "AAAG", "AAGG", "GAAA"] * 2))
BRIEF = {"budget": 0.001, "workers": 1}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.fasta").write_text(FASTA)
    (tmp_path / "same.fasta").write_text(">a\nAC\n>b\nAC\n>c\nAC\n")
    (tmp_path / "two.fasta").write_text(">a\nAC\n>b\nAG\n")
    (tmp_path / "report.html").write_text("an earlier page")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either FILE or --example"),
        ("a.fasta --example", "either FILE or --example"),
        ("absent.fasta", "no such file"),
        ("same.fasta", "no site varies"),
        ("two.fasta", "takes three"),
        ("a.fasta -o a.fasta", "it is an input"),
        ("a.fasta -o absent/page.html", "cannot write"),
        ("a.fasta --coalescent betta", "did you mean 'beta'"),
        ("a.fasta --mutation flip", "flip knows only"),
        ("a.fasta --dates names", "no date"),
        ("a.fasta --budget 0", "budget must be"),
        ("a.fasta --bootstrap -1", "bootstrap must be"),
    ],
)
def test_bad_input_is_refused_and_loses_nothing(command, folder, arguments, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = command("report", *arguments.split())
    assert result.exit_code == 2 and message in result.output
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_keywords_are_checked():
    with pytest.raises(cf.CoalframeError, match="did you mean 'dates'"):
        cf.report("a.fasta", date="names")
    with pytest.raises(cf.CoalframeError, match="for reading a file"):
        cf.report(cf.read("a.fasta"), exclude="s1")


def test_a_short_run_gives_no_finding_and_resumes(command, folder, monkeypatch):
    stretches, advance = [], walker.advance
    monkeypatch.setattr(walker, "advance", lambda *a, **k: stretches.append(1) or advance(*a, **k))

    def interrupt(label, done, total):
        if label.startswith("beta + exponential"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cf.report("a.fasta", "report.html", progress=interrupt, **BRIEF)
    assert (folder / "report.html").read_text() == "an earlier page"
    (checkpoint,) = folder.glob("*.checkpoint")
    seed, before = json.loads(checkpoint.read_text().partition("\n")[0])["seed"], len(stretches)

    result = command("report", "a.fasta", "--budget", "0.001", "--workers", "1")
    assert result.exit_code == 0 and result.stdout.startswith("No finding")
    assert "Working: resuming" in result.stderr and "Working: beta + exponential" in result.stderr
    assert not checkpoint.exists()
    page, both = (folder / "report.html").read_text(encoding="utf-8"), len(stretches)
    assert "did not converge" in page and "R-hat" in page and "chain:budget" not in page
    assert not re.search('id="(models|surface|tree|checks)"|95% interval [0-9]', page)

    # The page's own command makes the same page from nothing, with the work of both runs.
    words = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))
    assert words[-2:] == ["--seed", str(seed)]
    assert command(*words[1:]).exit_code == 0
    assert (folder / "report.html").read_text(encoding="utf-8") == page
    assert before > 0 and len(stretches) == 2 * both


def test_a_failure_on_the_way_says_how_to_go_on(folder):
    def fail(label, done, total):
        if label.startswith("kingman"):
            raise cf.CoalframeError("a worker died")

    with pytest.raises(cf.CoalframeError, match=r"a worker died\. .* give another --seed"):
        cf.report("a.fasta", "report.html", progress=fail, **BRIEF)
    assert (folder / "report.html").read_text() == "an earlier page"


def test_a_plugin_joins_the_four_models(site):
    @attrs.frozen
    class Uniform(cf.Beta):
        name = "uniform"
        alpha: float = 1.0

    cf.register(Uniform)
    others = ["uniform", cf.Kingman(), cf.Beta, "uniform"]
    found = cf.report(cf.read("a.fasta"), coalescents=others, seed=1, **BRIEF)
    assert (found.verdict, found.reliable, found.posterior) == ("unknown", False, None)
    names = [name.partition(" ")[0].partition(":")[0] for name in found.comparison.fits]
    assert names == ["kingman", "beta", "uniform"] * 2
    assert "6. uniform" in found.html and "cf.report(sample, " in found.html


def test_the_command_quotes_what_the_shell_would_change():
    options = {"exclude": ("a b", "$c"), "as_read": True, "coalescents": ["dirac"], "budget": 9.0}
    assert shlex.split(repeating("-x.fa", None, options))[2:] == [
        *("./-x.fa", "-o", "report.html", "--exclude", "a b", "--exclude", "$c", "--as-read"),
        *("--coalescent", "dirac", "--budget", "9"),
    ]
