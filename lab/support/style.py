"""The look of every figure."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ...core.files import replacing
from ...envs.display.scene import COLOURS


def panels(
    title: str, names: Sequence[str] = ("",), columns: int = 3, **shared: Any
) -> tuple[Figure, list[Any]]:
    """A figure with a titled panel for each name. It needs no screen and no pyplot."""
    columns = min(columns, len(names))
    rows = -(-len(names) // columns)
    figure = Figure(
        figsize=(max(3.8 * columns, 7.5), max(2.9 * rows, 3.8) + 0.5), layout="constrained"
    )
    figure.suptitle(title, parse_math=False)
    grid = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for axes, name in zip(grid, names, strict=False):
        axes.set_title(name, fontsize=10, parse_math=False)
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid[len(names) :]:
        axes.remove()
    return figure, list(grid[: len(names)])


def save_figure(path: Path, figure: Figure) -> None:
    """Writes `figure` to `path`, in the format of its suffix. No partial file is ever left."""
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=110)
