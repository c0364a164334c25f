"""Which sites vary, which are interchangeable, and how missing alleles are first guessed."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import coalframe as cf
from coalframe.genealogies.chain.target import Target
from coalframe.histories.problem import Problem
from coalframe.histories.sites import grouped_sites, guessed, pattern_sites

MODEL = cf.Model("kingman", "jc69:theta=1")
BASES = {"A": "A", "C": "C", "G": "G", "R": "AG", "?": "ACGT"}


@given(st.lists(st.text("AAAACGR??", min_size=8, max_size=8), min_size=1, max_size=5, unique=True))
def test_sites_vary_and_are_grouped_as_their_columns_say(haplotypes):
    problem = Problem(cf.Sample(dict.fromkeys(haplotypes, 1)), MODEL)
    columns = list(zip(*haplotypes, strict=True))
    varies = [not set("ACGT").intersection(*map(BASES.get, column)) for column in columns]
    groups = grouped_sites(problem)[1].tolist()
    assert [group < 0 for group in groups] == varies
    constant = [pair for pair in zip(groups, columns, strict=True) if pair[0] >= 0]
    assert all((g == h) == (a == b) for g, a in constant for h, b in constant)
    assert MODEL.mutation.decode(problem.loci, problem.encoded.haplotypes) == haplotypes
    assert problem.ends[problem.haplotypes[:, problem.segregating], guessed(problem)].all()


def test_a_missing_allele_is_taken_from_the_nearest_haplotype_that_overlaps():
    counts = {"AAAAA?": 1, "AAAACA": 1, "AAACAA": 1, "CCCAAC": 1, "CCCA??": 1, "????CG": 1}
    problem = Problem(cf.Sample(counts), MODEL)
    assert guessed(problem)[problem.row_of["CCCA??"]].tolist() == [1, 1, 1, 0, 0, 1]


@given(st.lists(st.text("AAAACGR??", min_size=8, max_size=8), min_size=1, max_size=5, unique=True))
def test_the_chain_s_differences_give_back_the_sample(haplotypes):
    problem = Problem(cf.Sample(dict.fromkeys(haplotypes, 1)), MODEL)
    table, target = problem.haplotypes[:, pattern_sites(problem)], Target(problem)

    def entries(lists):
        owners = np.repeat(np.arange(len(lists.starts) - 1), np.diff(lists.starts))
        return list(zip(owners.tolist(), lists.items.tolist(), lists.codes.tolist(), strict=True))

    reference, differences, holes = target.patterns
    assert (reference < 4).all()
    assert entries(differences) == [
        (p, h, table[h, p]) for p, h in np.argwhere((table != reference).T)
    ]
    assert entries(holes) == [(h, p, table[h, p]) for h, p in np.argwhere(table >= 4)]
    # Saved genealogies number the groups in this order.
    groups = list(zip(target.groups[1], table.T[len(target.kinds) :].tolist(), strict=True))
    assert groups == sorted(groups)
