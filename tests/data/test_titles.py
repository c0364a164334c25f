"""Counts, populations and dates in titles; and records that are not what they seem."""

import pytest

import coalframe as cf


def fasta(*titles):
    return "".join(f">{title}\nACGTA{'ACGT'[i]}\n" for i, title in enumerate(titles))


@pytest.mark.parametrize(
    "form",
    ["u{i};size={n};", "u{i};size={n}", "H{i}_n={n}", "H{i} (n = {n})", "H{i} [count={n}]",
     "H{i}|freq:{n}|x", "H{i}_N={n}_north", "ASV{i} abundance={n} len=6"],
)  # fmt: skip
def test_counts_in_titles(parse, form):
    sample = parse(fasta(form.format(i=1, n=5), form.format(i=2, n=2)))
    assert sample.counts == {"ACGTAA": 5, "ACGTAC": 2}
    assert len(sample.notes) == 1
    assert "7 sequences in all" in sample.notes[0]


def test_counts_in_the_names_of_other_formats(parse):
    assert parse("2 2\nH1_n=5 AC\nH2_n=2 AT\n").counts == {"AC": 5, "AT": 2}


def test_what_is_no_count(parse):
    assert parse(fasta("a len=5 gen=4", "b version=2")).n == 2
    assert "are no counts" in parse(fasta("a size=6bp", "b freq=0.25")).notes[0]
    lengths = fasta("a size=6", "b size=6")
    with pytest.raises(cf.CoalframeError, match="counts or lengths; set the columns option"):
        parse(lengths)
    assert [parse(lengths, columns={"size": role}).n for role in ("count", "ignore")] == [12, 2]
    with pytest.raises(cf.CoalframeError, match="line 3: the count in the title"):
        parse(fasta("a n=3", "b n=2.5"))
    assert "count once ('b')" in parse(fasta("a n=3", "b")).notes[0]


def test_fields_can_be_given_roles(parse):
    text = fasta("a|Peru|3|2020-03-01|2021.5", "b|Chile|2|2020-03-02|2021.25")
    sample = parse(
        text, columns={2: "population", 3: "count", 5: "date"}, population="Peru", dates="names"
    )
    assert sample.dates == {2021.5: {"ACGTAA": 3}}
    assert parse(fasta("H1_5", "H2_2"), columns="2=count").n == 7
    with pytest.raises(cf.CoalframeError, match="cannot make '9' the count"):
        parse(text, columns="9=count")


@pytest.mark.parametrize(
    "names",
    [("Hap_1", "Hap_2"), ("H1_5", "H2_3"), ("1-5", "2-3"), ("KX1 haplotype A", "KX2 haplotype B")],
)
def test_distinct_haplotypes_have_probably_lost_their_counts(parse, names):
    assert "counts are probably lost" in parse(fasta(*names)).notes[0]
    assert parse(fasta(*names) + ">H3\nACGTAA\n").notes == ()


def test_a_written_sample_is_under_no_suspicion(tmp_path):
    cf.write(cf.Sample({"AC": 1, "AT": 1}), tmp_path / "s.fasta")
    assert cf.read(tmp_path / "s.fasta").notes == ()


@pytest.mark.parametrize("name", ["Reference", "NC_045512.2", "strain.fasta.ref", "node7"])
def test_a_reference_among_the_samples(parse, name):
    text = f">{name}\nTTTT\n>a\nACGT\n>b\nACGA\n"
    assert "4 segregating sites with it and 1 without" in parse(text).notes[0]
    assert parse(text, ancestor=name).notes == ()
    assert parse(text.replace(name, "reef")).notes == ()


def test_a_population_by_a_word_of_the_title(parse):
    text = fasta("Palau_1", "Palau2 adult", "Palawan_1", "x from Palau")
    assert parse(text, population="Palau").counts == {"ACGTAA": 1, "ACGTAC": 1, "ACGTAT": 1}
    with pytest.raises(cf.CoalframeError, match="no title has that word"):
        parse(text, population="Pala")


def test_a_population_by_a_tag(parse):
    text = fasta("a [country=New Zealand]", "b [country=Peru]", "Peru_c [country=New Zealand]")
    assert parse(text, population="Peru").counts == {"ACGTAC": 1}
    assert "pools 2 populations ('New Zealand', 'Peru')" in parse(text).notes[0]


@pytest.mark.parametrize("key", ["N_count", "genome_size", "allele_freq"])
def test_a_longer_key_is_a_count_only_when_named(parse, key):
    text = f">x {key}=12\nAC\n>y|{key}=3\nAT\n"
    sample = parse(text)
    assert (sample.n, f"'{key}=count'" in sample.notes[0]) == (2, True)
    assert parse(text, columns={key: "count"}).counts == {"AC": 12, "AT": 3}
    assert not parse(text, columns={key: "ignore"}).notes
