"""A whole report, opened in a browser."""

import os
import re

import pytest
from support import browser as chromium

import coalframe as cf
from coalframe.report.page import tables

pytestmark = pytest.mark.slow

NAMES = [
    "<script>",
    "<script>alert(1)</script>",
    "<img/src=x.png>",
    "</text></svg>",
    "$\\alpha$&amp;é中",
    "{{7*7}}",
]
SECTIONS = ["finding", "sizes", "evidence", "tree", "checks", "convergence", "data", "methods"]
# For each figure: its section, its size, and how many of its shapes take up room.
FIGURES = """[...document.querySelectorAll("svg")].map(svg => [
    svg.closest("section").id, svg.clientWidth, svg.clientHeight,
    [...svg.querySelectorAll("path, use")].filter(e => e.getBoundingClientRect().width > 0).length,
])"""
DANGLING = """[...document.querySelectorAll("use")].filter(
    use => !document.getElementById(use.href.baseVal.slice(1))).length"""


@pytest.fixture(scope="module")
def browser():
    if (program := chromium.find()) is None:
        assert not os.environ.get("COALFRAME_CHROMIUM"), "COALFRAME_CHROMIUM names no program"
        pytest.skip("there is no Chromium on the path")
    with chromium.started(program) as started:
        yield started


@pytest.mark.parametrize(
    ("root", "words"),
    [
        ("CC", "That of h2"),
        ("AG", "That of h1, but with G at site 101"),
        ("CCTTTT", "That of h2, but for 4 sites"),
    ],
)
def test_the_root_is_told_by_the_nearest_sequence(root, words):
    sample = cf.Sample({"A" * 20: 2, "CC".ljust(20, "A"): 1})
    assert tables._nearest(root.ljust(20, "A"), sample, range(100, 120)).text == words


def test_the_browser_notices_errors_and_requests(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text("<img src=absent.png><script>alert(1); nothing()</script>")
    requests, errors = browser.visit(page)
    assert [url.rpartition("/")[2] for url in requests] == ["absent.png"]
    assert all(any(word in error for error in errors) for word in ("nothing", '"alert"'))


def test_the_page(browser, tmp_path):
    """One test, since the analysis takes seconds and each worker would repeat a fixture."""
    model = cf.Model("kingman", "jc69:theta=25", "exponential:growth=10")
    sample = cf.simulate(model, n=16, sites=20_000, seed=1)
    rows = [text for text, count in sample.counts.items() for _ in range(count)]
    rows.sort(key=sample.counts.get)  # the odd names go to sequences that have their own tips
    names = [*NAMES, *(f"s{i}" for i in range(len(NAMES), len(rows)))]
    source, page = tmp_path / "<b>&.fasta", tmp_path / "page.html"
    source.write_text("".join(map(">{}\n{}\n".format, names, rows)), encoding="utf-8")

    found = cf.report(source, page, clock_rate="1e-8/site", generation_time=2, seed=1, workers=1)
    assert found.reliable and set(found.size_histories) == {"with", "without"}
    assert page.read_text(encoding="utf-8") == found.html
    assert sorted(tmp_path.iterdir()) == [source, page]

    # With its policy off, the page must be harmless of itself.
    for width, policy in ((1200, True), (1200, False), (320, False)):
        assert browser.visit(page, width, policy=policy) == ([], [])
        assert browser.evaluate("document.documentElement.scrollWidth") == width
        check_figures(browser, len(tables.drawn(found.posterior)))
    check_names(browser, source.name)
    check_words(browser, found)
    assert 3 <= len(re.findall(rb"/Type /Page\b", browser.pdf())) <= 6


def text(browser, selector):
    return browser.evaluate(f"document.querySelector('{selector}').textContent")


def check_figures(browser, traces):
    figures = browser.evaluate(FIGURES)
    assert [own[0] for own in figures] == ["sizes", "tree", "checks", *["convergence"] * traces]
    for section, width, height, shapes in figures:
        assert width > 120 and height > 80 and shapes >= 8, section
    assert browser.evaluate(DANGLING) == 0


def check_names(browser, title):
    assert browser.evaluate("document.querySelectorAll('script, img, iframe, object').length") == 0
    assert text(browser, ".source b") == title
    assert all(name in text(browser, ".names") for name in NAMES)
    tips = browser.evaluate("[...document.querySelectorAll('#tree text')].map(e => e.textContent)")
    assert {name for name in NAMES if len(name) < 18} <= set(tips)


def check_words(browser, found):
    order = browser.evaluate("[...document.querySelectorAll('header, section')].map(e => e.id)")
    assert order == [*SECTIONS, "repeat"]
    assert found.finding.startswith(f"{text(browser, 'h1')}. {text(browser, '.lead')}")
    assert all(cause in text(browser, "header") for cause in ("Subdiv", "Selection", "Recomb"))
    assert browser.evaluate("document.querySelectorAll('#evidence tbody tr').length") == 4
    assert "no p-value" in found.finding
    assert not re.search(r"\bp [=<]|Bootstrap p|\bnan\b|\bNone\b", text(browser, "body"))
    assert "single mutation each" in text(browser, "#data")
    assert text(browser, "#repeat pre").endswith(
        "--clock-rate 1e-8/site --generation-time 2 --seed 1"
    )
    assert all(words in text(browser, "#sizes") for words in ("years before", "effective size"))
    assert "mathdefault" not in found.html and "1e-08 mutations a site" in text(browser, "#methods")
    assert f"coalframe {cf.__version__}, Python" in text(browser, "#repeat")
