"""Simulates the example of `coalframe report --example`, and pictures its page for the README.

    PYTHONPATH=tests python docs/examples/report.py

The picture needs Chromium.
"""

import io
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from support import ROOT, browser

import coalframe as cf
from coalframe.report.reading import EXAMPLE

MODEL, SIZE, SITES, SEED = cf.Model("beta:alpha=1.2", "jc69:theta=8"), 50, 100_000, 1
WIDTH = 760  # pixels


def fasta():
    """The varying sites alone, in a random order of sequences."""
    sample = cf.simulate(MODEL, n=SIZE, sites=SITES, seed=SEED)
    rows = np.array([list(text) for text, count in sample.counts.items() for _ in range(count)])
    snps = np.random.default_rng(SEED).permutation(rows[:, (rows != rows[0]).any(axis=0)])
    return "".join(f">isolate{i:02}\n{''.join(row)}\n" for i, row in enumerate(snps, 1))


def picture(page):
    """The top of the page, and beside it the part that follows."""
    with browser.started(browser.find()) as chromium:
        chromium.visit(page, WIDTH)
        fold = chromium.evaluate("document.querySelector('#surface').offsetTop") + 1
        parts = [chromium.screenshot(y=y, height=fold + 70) for y in (0, fold)]
    whole = Image.new("RGB", (2 * WIDTH, fold + 70), "white")
    for i, part in enumerate(parts):
        whole.paste(
            Image.open(io.BytesIO(part)).crop((0, 0, WIDTH, fold + 70 * i - 1)), (i * WIDTH, 0)
        )
    return whole.quantize(128, Image.Quantize.FASTOCTREE)


if __name__ == "__main__":
    EXAMPLE.write_text(fasta(), encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        cf.report(EXAMPLE, page := Path(folder, "report.html"), seed=SEED)
        picture(page).save(ROOT / "docs" / "figures" / "report.png", optimize=True)
