"""How the data are read, and which mutation model they get."""

import runpy

import numpy as np
import pytest
from support import ROOT

import coalframe as cf
from coalframe.inference.partial import partial_model
from coalframe.report.choice import choose_mutation
from coalframe.report.reading import EXAMPLE, prepare

CONFLICT = {"AA": 3, "AG": 2, "GA": 2, "GG": 1}
TREE = ["AAAA", "AAAG", "AAGG", "GAAA", "GGAA", "AAAA"]


def chosen(sample):
    return choose_mutation(sample, cf.describe(sample))


def padded(counts, sites=200):
    return cf.Sample({text.ljust(sites, "C"): count for text, count in counts.items()})


def prepared(tmp_path, records, as_read=False, **options):
    path = tmp_path / "data.fasta"
    path.write_text("".join(f">{name}\n{text}\n" for name, text in records))
    return prepare(path, options, as_read, may_drop=True)


def named(rows):
    return [(f"fish{i}", text) for i, text in enumerate(rows)]


@pytest.mark.parametrize(
    ("sample", "spec", "reason"),
    [
        (cf.Sample({"00": 3, "01": 1, "11": 1}), "infinite-sites", "0 is taken to be"),
        (cf.Sample({"100": 3, "101": 1}), "infinite-sites:rooted=false", "not look ancestral"),
        (cf.Sample({"AC": 3, "AT": 1}), "infinite-sites", "ancestor is unknown"),
        (cf.Sample({"AC": 3, "AT": 1}, ancestor="AT"), "infinite-sites", "The ancestor's"),
        (cf.Sample({"000": 3, "010": 1, "100": 1, "110": 1}), "flip", "1 pair of sites"),
        (padded({"A": 3, "G": 1, "T": 1}, 20), "hky:", "1 site has over two alleles"),
        (padded(CONFLICT, 20), "hky:", "Chance can explain"),
        (padded(CONFLICT, 2000), "hky-gamma:", "too many for chance"),
        (padded({"AC": 3, "GC": 1, "?T": 1}), "hky:", "missing"),
    ],
)
def test_the_model_suits_the_data(sample, spec, reason):
    choice = chosen(sample)
    assert choice.spec.partition("frequencies")[0] == spec and reason in choice.reason
    assert not choice.cautions
    assert partial_model("kingman", choice.spec)[0].mutation.encode(sample)


def test_uneven_rates_are_told_from_even_ones():
    def picks(mutation):
        samples = (cf.simulate(cf.Model("kingman", mutation), 40, 400, seed=i) for i in range(8))
        return sum(chosen(sample).spec.startswith("hky-gamma") for sample in samples)

    assert picks("jc69:theta=8") <= 1 and picks("jc69-gamma:theta=12,shape=0.05") >= 7


def test_repeat_numbers_get_the_plugin():
    pytest.importorskip("coalframe_microsatellites")
    assert chosen(cf.Sample({"12 7": 3, "13 7": 1})).spec == "stepwise"


def test_alleles_of_no_known_kind_are_refused():
    with pytest.raises(cf.CoalframeError, match="Name one with --mutation"):
        chosen(cf.Sample({"0": 1, "1": 1, "X": 1}))


def test_references_leave_the_sample_unless_told(tmp_path):
    records = [("node7", "AAAG"), ("Reference", "TTTT"), *named(TREE)]
    data = prepared(tmp_path, records)
    assert (data.sample.n, data.sample.ancestor, data.cautions) == (6, "AAAG", ())
    assert "'node7'" in data.decisions[0] and "'Reference'" in data.decisions[1]
    kept = prepared(tmp_path, records, as_read=True)
    assert (kept.sample.n, kept.decisions) == (8, ()) and "named like" in kept.cautions[0]


@pytest.mark.parametrize(("private", "sites", "spec"), [(40, 41, "infinite"), (4, 6, "hky")])
def test_only_a_few_conflicting_snps_are_dropped(tmp_path, private, sites, spec):
    rows = [
        text + "".join(np.where(np.arange(private) % 4 == i, "T", "C"))
        for i, text in enumerate(CONFLICT)
    ]
    data = prepared(tmp_path, named(rows))
    choice = chosen(data.sample)
    assert data.sample.sites == sites and choice.spec.startswith(spec)
    assert (len(data.decisions), len(choice.cautions)) == ((0, 1) if spec == "hky" else (1, 0))
    assert prepared(tmp_path, named(rows), conflicts="keep").sample.sites == private + 2


@pytest.mark.parametrize(
    ("records", "caution"),
    [
        ([(f"v{i}|201{i}-03-01", text) for i, text in enumerate(TREE)], "use --dates names"),
        ([(f"Hap_{i}", text) for i, text in enumerate(TREE[:5])], "counts are probably lost"),
        ([(f"f{i} pop={t[0]}", t) for i, t in enumerate(4 * TREE)], "pools several"),
        (named([*TREE, "NNNG"]), "Missing data cost most"),
    ],
)
def test_what_could_mislead_is_a_caution(tmp_path, records, caution):
    (found,) = prepared(tmp_path, records).cautions
    assert caution in found


def test_the_example_is_what_its_note_says():
    maker = runpy.run_path(str(ROOT / "docs" / "examples" / "report.py"))
    assert EXAMPLE.read_text() == maker["fasta"]()
    (note,) = prepare(EXAMPLE, {}, False, True).decisions
    assert (
        "α = {alpha:g} at a constant size, and θ = {theta:g}".format(**maker["MODEL"].parameters)
        in note
    )
