"""Trees as input: their mutations, their roots, and the refusal of time trees."""

import re

import msprime
import numpy as np
import pytest

import coalframe as cf

TREE = "((a:1.001,'b c':0.0004)95:2,(d_1:0,e:3.02):0.0004,f[&x=1]:0);\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "tree").write_text(text)
        return cf.read(tmp_path / "tree", **options)

    return read


def test_the_sample_has_the_trees_mutations(read):
    sample = read(TREE)
    assert sample == cf.Sample({"GGGAAA": 1, "GGAAAA": 1, "AAAAAA": 2, "AAAGGG": 1})
    assert "6 mutations" in sample.notes[0] and "was 6.0" in sample.notes[0]
    assert read(TREE, ancestor="root").ancestor == "AAAAAA"
    rooted = read(TREE, ancestor="e", exclude="b c", dates={"a": 2001, "d_1": 2000, "f": 2000})
    assert rooted == cf.Sample.dated({2001: {"GGGAAA": 1}, 2000: {"AAAAAA": 2}}, ancestor="AAAGGG")


def test_nexus_and_lengths_a_site_give_the_same_sample(read):
    nexus = "#NEXUS\nbegin trees; translate 1 a, 2 'b c', 3 d_1, 4 e, 5 f;\n"
    nexus += "tree t = [&U] ((1:1,2:0):2,(3:0,4:3):0,5:0);\nend;\n"
    assert read(nexus, exclude="b c") == read(TREE, exclude="b c")
    scaled = read("((a:1e-3,b:0):2e-3,(d:0,e:3e-3):0,f:0);", length=1000)
    assert scaled.sites == 1000 and cf.describe(scaled).spectrum == cf.describe(read(TREE)).spectrum


def test_a_root_that_splits_a_mutation_keeps_it(read):
    assert read("((a:1,b:0):0.5,(c:0,d:2):0.5);").sites == 4


def test_a_simulated_tree_gives_the_spectrum_of_its_sites(read):
    trees = msprime.sim_ancestry(30, ploidy=1, random_seed=1)
    trees = msprime.sim_mutations(trees, 10, discrete_genome=False, random_seed=1)
    tree, counts = trees.first(), np.bincount(trees.mutations_node, minlength=trees.num_nodes)

    def written(node):
        children = ",".join(map(written, tree.children(node)))
        return f"({children}):{counts[node]}" if children else f"t{node}:{counts[node]}"

    sample = read(written(tree.root) + ";", ancestor="root")
    assert cf.describe(sample).spectrum == cf.describe(cf.read(trees)).spectrum


def test_a_ladder_of_any_depth_is_read(read):
    tips = 10_000
    rungs = "".join(f",t{i}:0):{int(i % 100 == 0)}" for i in range(1, tips))
    sample = read("(" * (tips - 1) + "t0:0" + rungs + ";")
    assert (sample.n, sample.sites) == (tips, 99)


def time_tree(ages):
    samples = [msprime.SampleSet(1, time=age, ploidy=1) for age in ages]
    tree = msprime.sim_ancestry(samples, population_size=100, ploidy=1, random_seed=1).first()
    return tree.as_newick(node_labels={i: f"s{i}|{2020 - age}" for i, age in enumerate(ages)})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (time_tree([0] * 6), {}, "time tree"),
        (time_tree([0, 3, 9, 20, 31]), {}, "time tree"),
        (time_tree(range(40)).replace("|", "x"), {}, "time tree"),
        ("((a[&height=0]:1,b:1):1,c:3);", {}, "time tree"),
        ("((a:0.001,b:0.002):0.001,c:0.01);", {}, "the length option must give"),
        (TREE, {"length": 1000}, "leave the length option out"),
        ("((a,b),c);", {}, "has no length"),
        ("((a:1,:1):1,c:1);", {}, "cannot have ':'"),
        ("((a:1,b:-1):1,c:1);", {}, "not negative"),
        ("((a:1,b:1):1,c:1));", {}, "cannot have ')'"),
        ("((a:1,b:1):1,\nc:1;", {}, "line 2"),
        ("((a:1,b:1):1,c:1)", {"format": "newick"}, "truncated"),
    ],
)
def test_what_is_no_tree_of_mutations_is_refused(read, text, options, message):
    with pytest.raises(cf.CoalframeError, match=re.escape(message)):
        read(text, **options)
