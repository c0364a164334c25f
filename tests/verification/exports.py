"""What BEAST's TreeAnnotator makes of our trees. Debian has it in beast2-mcmc."""

import re
import subprocess
import tempfile
from pathlib import Path

from support.commands import main

import coalframe as cf

MOST = 0.2  # support for a clade that the data do not have


def annotator(arguments):
    """Each sequence has one mutation of its own, and a comma in its name. No clade is true."""
    print("| Sequences | α | Trees that are one merger | TreeAnnotator's best clade |")
    supports = []
    for n, alpha in ((12, 0.05), (30, 0.05), (30, 1.0)):
        with tempfile.TemporaryDirectory() as folder:
            data, trees, summary = (Path(folder, name) for name in ("a.fasta", "a.nex", "b.nex"))
            data.write_text("".join(f">s,{i}\n{'0' * i}1{'0' * (n - 1 - i)}\n" for i in range(n)))
            model = cf.Model(f"beta:alpha={alpha}", "infinite-sites:theta=1")
            cf.posterior(cf.read(data), model, ["theta"], seed=1, workers=1).write_trees(trees)
            words = [arguments.program, "-burnin", "0", trees, summary]
            subprocess.run(words, check=True, capture_output=True)
            texts = re.findall(r"\[&R\] (.*)", trees.read_text())
            stars = sum(text.count("(") == 1 for text in texts) / len(texts)
            # Each tip has a support of 1, and the root comes last.
            clades = re.findall(r"\)\[&[^\]]*?posterior=([0-9.E-]+)", summary.read_text())[:-1]
        supports.append(max(map(float, clades)))
        print(f"| {n} | {alpha} | {stars:.2f} | {supports[-1]:.3f} |")
    return max(supports) <= MOST


if __name__ == "__main__":
    main(__doc__, annotator, program="treeannotator2")
