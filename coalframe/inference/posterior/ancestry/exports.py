"""Files and objects for other programs: tskit, FigTree, Tracer and ArviZ."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, as_path, check_writable, explained, write_whole
from coalframe.data.formats.trees import need_tskit
from coalframe.inference.posterior.ancestry import newick
from coalframe.inference.posterior.ancestry.forest import Forest
from coalframe.inference.posterior.ancestry.sequences import tree_sequence


def check_trees(path: PathLike) -> None:
    """Fail now if `write_trees` would."""
    suffix = as_path(path).suffix.lower()
    if suffix == ".trees":
        need_tskit()
    elif suffix not in newick.NEXUS_SUFFIXES:
        raise CoalframeError(
            f"cannot write trees to {path}: it must end in .trees for tskit, or .nex for NEXUS"
        )
    check_writable(path)


def write_trees(forest: Forest, path: PathLike, reliable: bool) -> None:
    check_trees(path)
    if as_path(path).suffix.lower() != ".trees":
        write_whole(path, newick.forest_as_nexus(forest, None, reliable).encode())
        return
    sequence = tree_sequence(forest, forest.draw(len(forest) - 1), reliable)
    # tskit writes only to a file descriptor.
    with explained("write a temporary copy of", as_path(path)), tempfile.TemporaryFile() as copy:
        sequence.dump(copy)
        copy.seek(0)
        content = copy.read()
    write_whole(path, content)


def tracer_log(draws: Mapping[str, Floats], reliable: bool) -> str:
    chains, size = draws["root_age"].shape
    lines = [
        f"# {chains} chains of {size} draws, one after another. The warm-up is already left out.",
        *[f"# {newick.UNRELIABLE}"] * (not reliable),
        "\t".join(["state", *draws]),
    ]
    rows = np.stack([values.ravel() for values in draws.values()], axis=1).tolist()
    lines += ["\t".join([str(state), *map(repr, row)]) for state, row in enumerate(rows)]
    return "\n".join(lines) + "\n"


def inference_data(draws: Mapping[str, Floats], facts: Mapping[str, Any]) -> Any:
    try:
        import arviz
    except ImportError:
        raise CoalframeError("to_arviz needs ArviZ: pip install 'coalframe[arviz]'") from None
    copies = {name: values.copy() for name, values in draws.items()}
    if arviz.__version__.startswith("0."):
        data = arviz.from_dict(posterior=copies)
    else:
        data = arviz.from_dict({"posterior": copies})
    data.posterior.attrs.update(facts)
    return data
