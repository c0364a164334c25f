"""Bad input, interruptions, and runs that do not converge. Budgets are tiny, so these are quick."""

import html
import json
import os
import re
import shlex
import subprocess
import sys

import attrs
import pytest

import coalframe as cf
from coalframe.genealogies.chain import walker
from coalframe.inference.running.checkpoint import Checkpoint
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
        ("a.fasta --bounds alpha=1:1.5", "must end at 2"),
        ("a.fasta --bounds psi=0:1", "bounds for 'psi'"),
        ("a.fasta --demography skylin", "did you mean 'skyline'"),
        ("a.fasta --errors -1", "errors must be"),
        ("a.fasta --clock-rate fast", "clock_rate must be"),
        ("a.fasta --csv report.html", "two outputs"),
        ("a.fasta --plot a.txt", "must end in"),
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
        if "drawing" in label:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cf.report("a.fasta", "report.html", progress=interrupt, **BRIEF)
    assert (folder / "report.html").read_text() == "an earlier page"
    (checkpoint,) = folder.glob("*.checkpoint")
    seed, before = json.loads(checkpoint.read_text().partition("\n")[0])["seed"], len(stretches)

    result = command("report", "a.fasta", "--budget", "0.001", "--workers", "1")
    assert result.exit_code == 0 and result.stdout.startswith("No finding")
    assert "Working: resuming" in result.stderr and "Working: Beta with a free" in result.stderr
    assert not checkpoint.exists()
    page, both = (folder / "report.html").read_text(encoding="utf-8"), len(stretches)
    assert "did not converge" in page and "R-hat" in page and "chain:budget" not in page
    assert not re.search('id="(sizes|evidence|tree|checks)"|95% interval [0-9]', page)

    # The page's own command makes the same page from nothing, with the work of both runs.
    words = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", page)[1]))
    assert words[-2:] == ["--seed", str(seed)]
    assert command(*words[1:]).exit_code == 0
    assert (folder / "report.html").read_text(encoding="utf-8") == page
    assert before > 0 and len(stretches) == 2 * both


def test_a_failure_on_the_way_says_how_to_go_on(folder):
    def fail(label, done, total):
        if "drawing" in label:
            raise cf.CoalframeError("a worker died")

    with pytest.raises(cf.CoalframeError, match=r"a worker died\. .* give another --seed"):
        cf.report("a.fasta", "report.html", progress=fail, **BRIEF)
    assert (folder / "report.html").read_text() == "an earlier page"


def test_two_reports_on_one_page_keep_their_own_checkpoints(folder):
    def meanwhile(label, done, total):
        if "drawing" in label:
            cf.report("a.fasta", "report.html", exclude="s0", **BRIEF)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cf.report("a.fasta", "report.html", progress=meanwhile, **BRIEF)
    labels = []
    cf.report("a.fasta", "report.html", progress=lambda label, *_: labels.append(label), **BRIEF)
    assert "resuming an earlier run" in labels and not list(folder.glob("*.checkpoint"))


def test_a_checkpoint_outlives_its_removal_and_spoils_no_other(folder):
    path = folder / "a.checkpoint"
    first = Checkpoint(path, {"task": "fit"}, 1)
    path.unlink()
    first.add("a", 1)
    assert Checkpoint(path, {"task": "fit"}, 1).finished == {"a": 1}
    path.unlink()
    Checkpoint(path, {"task": "fit"}, 2)
    first.add("b", 1)
    assert Checkpoint(path, {"task": "fit"}, 2).finished == {}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device that is always full")
def test_a_full_disk_costs_no_other_output(command, folder):
    brief = "report", "a.fasta", "--budget", "0.001", "--workers", "1"
    result = command(*brief, "-o", "/dev/full", "--csv", "a.csv")
    assert result.exit_code == 2 and "cannot write /dev/full: No space" in result.stderr
    assert result.stdout.startswith("No finding") and (folder / "a.csv").stat().st_size

    model = "--coalescent", "kingman", "--mutation", "jc69", "--estimator", "pac:permutations=2"
    outputs = "--save", "/dev/full", "--csv", "b.csv"
    result = command("surface", "a.fasta", *model, "--grid", "theta=1,2", *outputs)
    assert result.exit_code == 2 and "No space" in result.stderr
    assert result.stdout and (folder / "b.csv").stat().st_size

    with open("/dev/full", "w") as full:
        words = [sys.executable, "-m", "coalframe", "describe", "a.fasta"]
        ended = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert ended.returncode == 2 and "No space" in ended.stderr
    assert "Traceback" not in ended.stderr and "Exception" not in ended.stderr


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
    assert "cf.report(sample, " in found.html


@pytest.mark.slow
def test_every_output_of_a_report_with_options(command, folder):
    options = "--demography exponential --errors 0 --clock-rate 0.01 --bounds alpha=0.5:2 --seed 1"
    files = {"csv": "a.csv", "plot": "a.pdf", "trees": "a.nex", "log": "a.log"}
    files |= {"summary-tree": "a.nwk", "size-history": "sizes.csv"}
    outputs = [word for option, path in files.items() for word in (f"--{option}", path)]
    more = "--json", "--coalescent", "dirac", "--target-se", "0.4"
    result = command("report", "a.fasta", *options.split(), *outputs, *more)
    content = json.loads(result.stdout)
    assert [row["deciding"] for row in content["evidence"]] == [False, False, True, True]
    assert "growth_per_year" in content["posterior"]["means"]
    assert "errors" not in content["posterior"]["means"]
    assert content["size_histories"]["with"]["time_unit"] == "years"
    assert all((folder / path).stat().st_size for path in files.values())
    assert (folder / "a.csv").read_text().splitlines()[1].startswith(f"8,{content['verdict']},")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "6. dirac" in page and "--bounds alpha=0.5:2" in page and "--errors 0" in page


def test_sites_on_several_contigs_get_no_finding(command, folder):
    head = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c\n"
    records = "x 1 . A G . . . GT 0 0 1\ny 1 . A G . . . GT 0 1 1\n"
    (folder / "a.vcf").write_text((head + records).replace(" ", "\t"))
    result = command("report", "a.vcf", "--json", "--trees", "a.nex")
    content = json.loads(result.stdout)
    assert (content["verdict"], content["warning_codes"]) == ("unknown", ["several-contigs"])
    assert "2 chromosomes" in content["finding"] and "nothing was written" in result.stderr


def test_the_command_quotes_what_the_shell_would_change():
    options = {"exclude": ("a b", "$c"), "as_read": True, "coalescents": ["dirac"], "budget": 9.0}
    assert shlex.split(repeating("-x.fa", None, options))[2:] == [
        *("./-x.fa", "-o", "report.html", "--exclude", "a b", "--exclude", "$c", "--as-read"),
        *("--coalescent", "dirac", "--budget", "9"),
    ]
