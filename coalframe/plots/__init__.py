"""Pictures of results. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, as_path, check_writable, write_whole
from coalframe.core.results import Result, picture
from coalframe.inference.posterior.ancestry.summary import SummaryTree, tree_picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")


def check_plot(path: PathLike | None) -> None:
    """Fail now if a picture could not be saved under this name."""
    if path is not None:
        if as_path(path).suffix[1:].lower() not in _FORMATS:
            raise CoalframeError(f"cannot plot to {path}: it must end in .{', .'.join(_FORMATS)}")
        check_writable(path)


@picture.register(Result)
def plot(result: Result, path: PathLike | None = None, *, title: str | None = None) -> Figure:
    """Draw a result, save the picture if there is a ``path``, and return its Matplotlib figure.

    A surface gives a curve or heat maps, a fit its profiles, a comparison its bootstrap, a
    posterior its traces and densities, its checks the data among the simulations, and an estimate
    its weights. The ``title`` is shown as it is, never as mathematics.
    """
    if not isinstance(result, Result):
        raise CoalframeError(
            "plot takes the result of likelihood, surface, fit, compare or posterior; "
            f"got a {type(result).__name__}"
        )
    check_plot(path)
    from coalframe.plots.figures import draw

    return saved(draw(result, title), path)


def saved(figure: Figure, path: PathLike | None, dpi: int = 120) -> Figure:
    """The figure, after it has been written to any ``path`` that `check_plot` accepts."""
    if path is not None:
        content = io.BytesIO()
        figure.savefig(content, format=as_path(path).suffix[1:].lower(), dpi=dpi)
        write_whole(path, content.getvalue())
    return figure


@tree_picture.register(SummaryTree)
def _plot_tree(tree: SummaryTree, axes: Axes | None) -> Figure:
    from coalframe.plots.trees import draw_tree

    return draw_tree(tree, axes)
