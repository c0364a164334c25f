"""Each export is read back by the library that it is for, from a posterior that was saved."""

import json
import re
import sys
import warnings
from collections import Counter

import attrs
import numpy as np
import pytest
import scipy.stats

import coalframe as cf
from coalframe.core.results import checksum
from coalframe.inference.posterior.ancestry import legend

tskit, dendropy = pytest.importorskip("tskit"), pytest.importorskip("dendropy")

TREE = {"00000": 3, "10000": 1, "01100": 2, "01110": 1, "00001": 1}
DNA = {"ACGTAC": 3, "GCGTAC": 2, "GCGTTC": 1, "ACGTTC": 1, "TCGTAC": 1}
ONCE, BETA = "infinite-sites:theta=1", "beta:alpha=1.2"
DATED = {2020: {"AAC": 2, "GAC": 1}, 2019.5: {"AAC": 1, "ATC": 1}, 2012: {"AAT": 1}}
CASES = {
    "rooted": (cf.Sample(TREE), cf.Model(BETA, ONCE)),
    "ancestor": (cf.Sample({"ACT": 2, "GCT": 1}, ancestor="GCA"), cf.Model(BETA, ONCE)),
    "unrooted": (cf.Sample({"ACGT": 3, "GCGT": 2, "GCTT": 1}), cf.Model("kingman", ONCE)),
    "xi": (cf.Sample(TREE), cf.Model("xi-dirac:psi=0.8,c=20,folds=2", ONCE)),
    "gamma": (cf.Sample(DNA), cf.Model(BETA, "hky-gamma:theta=3,kappa=4,shape=0.5")),
    "missing": (
        cf.Sample({"AC?T?": 2, "GCGT?": 1, "R?GA?": 1, "ACGY?": 2}),
        cf.Model(BETA, "jc69:theta=2"),
    ),
    "dated": (cf.Sample.dated(DATED), cf.Model(BETA, "jc69:theta=1", "exponential:growth=1", 10)),
    "repeats": (cf.Sample({"9 12": 3, "10 12": 2, "12 12": 1}), None),
    "constant": (cf.Sample({"AC": 4}), cf.Model(BETA, ONCE)),
}
FITS = {"?": "ACGT", "R": "AG", "Y": "CT"}
NAMES = ["it's", 'a "b"', "two words", "x[1]", "(y):2,;", "<script>", "$x^$", "=1+1", "3", "é_ü"]


def sampled(sample, model, free=(), **options):
    options = {"effective_size": 100, "genealogies": 60, "seed": 1, "workers": 1} | options
    return cf.posterior(sample, model, free, **options)


def reloaded(post, folder):
    post.save(folder / "saved.json")
    loaded = cf.load(folder / "saved.json")
    assert loaded == post
    return loaded


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    """Dated, with awkward names and a free timescale."""
    folder = tmp_path_factory.mktemp("named")
    rows = ["AAAAAA"] * 3 + ["GAAAAA", "GGAAAA", "GGAAAA", "AATTAA", "AATTCA", "AATTCA", "AATTAC"]
    dates = dict(
        zip(NAMES, [2020, 2020, 2020, 2018, 2020, 2020, 2015, 2020, 2019, 2020], strict=True)
    )
    quoted = (name.replace("'", "''") for name in NAMES)
    matrix = "".join(f"'{name}' {row}\n" for name, row in zip(quoted, rows, strict=True))
    head = "#NEXUS\nbegin data;\ndimensions ntax=10 nchar=6;\nformat datatype=dna;\nmatrix\n"
    (folder / "a.nex").write_text(f"{head}{matrix};\nend;\n", encoding="utf-8")
    sample, model = cf.read(folder / "a.nex", dates=dates), cf.Model(BETA, ONCE, timescale=10)
    post = sampled(sample, model, ["theta", "timescale"], bounds={"timescale": (5, 50)})
    return reloaded(post, folder), dict(zip(NAMES, rows, strict=True)), dates


def names_of(sequence):
    return [sequence.node(leaf).metadata["name"] for leaf in sequence.samples()]


def rows_of(sequence):
    return list(zip(*(variant.states() for variant in sequence.variants()), strict=True))


@pytest.mark.parametrize("name", CASES)
def test_tree_sequences_give_back_the_sample(name, tmp_path):
    sample, model = CASES[name]
    if model is None:
        pytest.importorskip("coalframe_microsatellites")
        model = cf.Model(BETA, "stepwise:theta=2")
    post = reloaded(sampled(sample, model), tmp_path)
    sequences, roots, ages = post.tree_sequences(), Counter(), []
    cohorts = sample.dates or {0: sample.counts}
    texts = {f"h{i}": text for i, text in enumerate(sample.counts, 1)}
    expected = {(max(cohorts) - d, h): k for d, own in cohorts.items() for h, k in own.items()}
    for sequence in sequences:
        tree, found = sequence.first(), Counter()
        for leaf, (own, row) in enumerate(zip(names_of(sequence), rows_of(sequence), strict=True)):
            text = texts[own.split("_")[0]]
            pairs = zip(row, sample.alleles(text), strict=True)
            assert all(allele in FITS.get(code, [code]) for allele, code in pairs)
            found[tree.time(leaf), text] += 1
        assert found == expected and tree.num_roots == 1
        for mutation in sequence.mutations():
            site, parent = sequence.site(mutation.site), mutation.parent
            before = site.ancestral_state if parent < 0 else sequence.mutation(parent).derived_state
            assert mutation.derived_state != before
        roots["".join(site.ancestral_state for site in sequence.sites())] += 1 / len(sequences)
        sites = map(sequence.site, np.array(list(post.mutation_ages), int) - 1)
        ages.append([max(mutation.time for mutation in site.mutations) for site in sites])
    assert roots == pytest.approx({h.replace(" ", ""): p for h, p in post.ancestors.items()})
    means = [age.years or age.mean for age in post.mutation_ages.values()]
    assert np.mean(ages, axis=0) == pytest.approx(means)


def test_one_sequence_has_no_tree_sequence():
    """tskit would take its alleles for missing."""
    with pytest.raises(cf.CoalframeError, match="two sequences"):
        sampled(cf.Sample({"AC": 1}), cf.Model(BETA, "jc69:theta=1")).tree_sequences()


def test_a_long_sequence_lists_only_the_sites_that_need_it(monkeypatch):
    monkeypatch.setattr(legend, "MOST_LISTED", 10)
    sample = cf.Sample({"A" * 30 + "C": 2, "A" * 30 + "G": 1})
    # About one genealogy in thirty has mutations at a constant site.
    post = sampled(sample, cf.Model("kingman", "jc69:theta=3"), effective_size=800, genealogies=800)
    assert set(post.ancestors) <= set("ACGT")
    sequences = post.tree_sequences()
    assert 1 < max(sequence.num_sites for sequence in sequences) < 31
    for sequence in sequences:
        assert sorted("".join(row).lstrip("A") for row in rows_of(sequence)) == ["C", "C", "G"]


def test_tskit_reads_the_file_with_names_and_dates(named, tmp_path):
    post, rows, dates = named
    post.write_trees(tmp_path / "a.trees")
    sequence = tskit.load(tmp_path / "a.trees")
    assert dict(zip(names_of(sequence), sequence.haplotypes(), strict=True)) == rows
    assert dict(zip(names_of(sequence), 2020 - sequence.nodes_time, strict=False)) == dates
    assert sequence.time_units == "years"
    assert sequence.max_root_time == pytest.approx(
        sequence.metadata["parameters"]["root_age_years"]
    )
    assert len(post.tree_sequences(7)) == 7
    with pytest.raises(cf.CoalframeError, match="kept 60 genealogies"):
        post.tree_sequences(61)


def clades_of(sequence):
    """Each node's names, with its age and its number of children."""
    tree, names = sequence.first(), names_of(sequence)
    return {
        frozenset(names[leaf] for leaf in tree.samples(v)): (tree.time(v), tree.num_children(v))
        for v in tree.nodes()
    }


def leaves_of(node):
    return frozenset(leaf.taxon.label for leaf in node.leaf_iter())


def test_dendropy_reads_the_same_trees_as_tskit(named, tmp_path):
    post = named[0]
    post.write_trees(tmp_path / "a.nex")
    trees = dendropy.TreeList.get(data=(tmp_path / "a.nex").read_text("utf-8"), schema="nexus")
    trees.taxon_namespace.get_taxon("(y):2_;").label = "(y):2,;"
    assert sorted(trees.taxon_namespace.labels()) == sorted(NAMES)
    for tree, sequence in zip(trees, post.tree_sequences(), strict=True):
        ages = {leaves_of(v): sequence.max_root_time - v.distance_from_root() for v in tree}
        expected = {names: age for names, (age, _) in clades_of(sequence).items()}
        assert tree.is_rooted and ages == pytest.approx(expected, abs=1e-8)


def test_the_children_of_a_multiple_merger_come_in_random_order(tmp_path):
    star = cf.Sample({"0" * i + "1" + "0" * (11 - i): 1 for i in range(12)})
    post = sampled(star, cf.Model("beta:alpha=0.05", ONCE), genealogies=200)
    post.write_trees(tmp_path / "a.nex")
    text = (tmp_path / "a.nex").read_text()
    stars = re.findall(r"\[&R\] \((\d+)[^(\n]*$", text, re.MULTILINE)
    assert len(stars) > 100 and "TreeAnnotator" in text
    assert scipy.stats.chisquare([stars.count(str(i + 1)) for i in range(12)]).pvalue > 0.001


def members(tree):
    found = [set(clade.names) for clade in tree.clades]
    for clade, own in zip(tree.clades[:-1], found, strict=False):
        found[clade.parent] |= own
    return list(map(frozenset, found))


def test_the_summary_tree_against_counting(named):
    model = cf.Model(BETA, "infinite-sites:theta=4")
    for post in named[0], sampled(cf.simulate(model, 25, seed=1), model):
        tree, each = post.summary_tree(), list(map(clades_of, post.tree_sequences()))
        groups, seen = members(tree), Counter(names for own in each for names in own)
        tips = {own for own, clade in zip(groups, tree.clades, strict=True) if clade.names}
        common = {names for names, k in seen.items() if 2 * k > len(each) and len(names) > 1}
        assert set(groups) == common | tips and len(common - tips) > 1
        for names, clade in zip(groups, tree.clades, strict=True):
            inside = [other for other in groups if other < names]
            ages = [min(age for v, (age, _) in own.items() if v >= names) for own in each]
            largest = [
                max(
                    k * (v <= names and not any(v <= w for w in inside))
                    for v, (_, k) in own.items()
                )
                for own in each
            ]
            assert clade.size == len(names) and clade.support == seen[names] / len(each)
            assert clade.age == pytest.approx(np.median(ages))
            assert clade.multiple == np.mean(np.array(largest) > 2)
            assert clade.lineages == sorted(largest)[(len(each) - 1) // 2]
        assert any(0.1 < clade.multiple < 0.9 for clade in tree.clades)


@pytest.mark.parametrize(("suffix", "schema"), [("nex", "nexus"), ("nwk", "newick")])
def test_dendropy_reads_the_summary_tree(named, tmp_path, suffix, schema):
    summary = named[0].summary_tree()
    summary.write(path := tmp_path / f"a.{suffix}")
    tree = dendropy.Tree.get(data=path.read_text("utf-8"), schema=schema)
    assert {"it's +2", "(y):2,; +1", "$x^$", "=1+1", "3", "x[1]"} <= leaves_of(tree.seed_node)
    found = sorted(
        (
            summary.clades[-1].age - v.distance_from_root(),
            v.annotations.get_value("posterior", v.label),
        )
        for v in tree.internal_nodes()
    )
    inner = sorted((clade.age, clade.support) for clade in summary.clades if not clade.names)
    assert np.array(found, float) == pytest.approx(np.array(inner), abs=1e-3)


def test_the_picture_shows_names_as_text(named):
    pytest.importorskip("matplotlib")
    tree = named[0].summary_tree()
    figure = tree.plot()
    figure.canvas.draw()
    figure._repr_png_()
    assert {label.get_text() for label in figure.axes[0].get_yticklabels()} == set(tree.labels)
    with pytest.raises(cf.CoalframeError, match="savefig"):
        tree.plot("tree.png")


def test_the_log_has_every_draw(named, tmp_path):
    pandas, post = pytest.importorskip("pandas"), named[0]
    post.write_log(tmp_path / "a.log")
    table = pandas.read_csv(tmp_path / "a.log", sep="\t", comment="#")
    assert list(table) == ["state", *post.draws] and list(table["state"]) == list(table.index)
    for name, draws in post.draws.items():
        assert table[name].to_numpy() == pytest.approx(draws.ravel())


def test_arviz_finds_the_same_diagnostics(named):
    post = named[0]
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        arviz = pytest.importorskip("arviz")
    found = post.to_arviz()
    assert dict(found.posterior.sizes) == {"chain": 4, "draw": post.draws["theta"].shape[1]}
    sizes, r_hats = arviz.ess(found), arviz.rhat(found)
    for name in post.draws:
        assert float(sizes[name]) == pytest.approx(post.effective_sizes[name], rel=0.01)
        assert float(r_hats[name]) == pytest.approx(post.r_hats[name], abs=1e-4)


def test_exports_say_when_the_chains_had_not_converged(named, tmp_path):
    for post in named[0], attrs.evolve(named[0], reliable=False):
        post.write_trees(tmp_path / "a.nex")
        post.write_log(tmp_path / "a.log")
        texts = [(tmp_path / name).read_text("utf-8") for name in ("a.nex", "a.log")]
        for text in *texts, post.summary_tree().nexus:
            assert ("NOT RELIABLE" in text) != post.reliable
        assert post.tree_sequences(1)[0].metadata["reliable"] == post.reliable


def test_names_that_repeat_are_told_apart():
    assert legend.distinct(["a", "A", "a_1", "b"]) == ["a_2", "A_3", "a_1", "b"]


def test_a_wrong_suffix_or_a_missing_extra_is_explained(named, tmp_path, monkeypatch):
    post = named[0]
    for write in post.write_trees, post.summary_tree().write:
        with pytest.raises(cf.CoalframeError, match="must end in"):
            write(tmp_path / "a.txt")
    for extra, call in {"tskit": post.tree_sequences, "arviz": post.to_arviz}.items():
        monkeypatch.setitem(sys.modules, extra, None)
        with pytest.raises(cf.CoalframeError, match=rf"coalframe\[{extra}\]"):
            call()


def test_a_posterior_saved_without_genealogies_opens(named, tmp_path):
    named[0].save(path := tmp_path / "a.json")
    document = json.loads(path.read_text())
    del document["result"]["forest"], document["result"]["setting"]
    path.write_text(json.dumps(document | {"checksum": checksum(document["result"])}))
    post = cf.load(path)
    assert post.to_dict()["means"] == named[0].means and "root_age" in str(post)
    for call in post.summary_tree, post.tree_sequences, post.predictive:
        with pytest.raises(cf.CoalframeError, match="saved without its genealogies"):
            call()
