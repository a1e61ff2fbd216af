"""`render()` for every interface. It shows the last step of one copy of a game."""

import sys
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import one_of
from ..game import Game

MODES = ["rgb_array", "human", "ansi"]
METADATA: dict[str, Any] = {"render_modes": MODES, "render_fps": 4}


class Renderer:
    """Draws a game in one `mode`: "ansi", "rgb_array", "human", or None for not at all."""

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else one_of("render_mode", mode, MODES)
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {"mode": self.mode, "_window": None}

    def render(self, game: Game, copy: int = 0) -> Any:
        """The last step in a `copy` of `game`: text for "ansi", pixels for "rgb_array", or else None."""
        if self.mode is None:
            return None
        game.require_reset()
        if self.mode == "human":
            return self._show(game)
        return as_text(game, copy) if self.mode == "ansi" else as_pixels(game, copy)

    def after_step(self, game: Game) -> None:
        """In the "human" mode, shows the step that `game` has just played."""
        if self.mode == "human":
            self.render(game)

    def _show(self, game: Game) -> None:
        """In a window or a notebook. With no screen, it prints the text."""
        ipython = sys.modules.get("IPython")
        if ipython and hasattr(ipython.get_ipython(), "kernel"):
            from .picture import picture

            return ipython.display.display(picture(game), clear=True)
        from matplotlib import pyplot

        if pyplot.get_backend().lower() in ("agg", "pdf", "ps", "svg", "cairo", "pgf", "template"):
            return print(as_text(game))
        self._window = pyplot.figure(f"gridbid {id(self)}", (11.2, 6.4), clear=True)
        self._window.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[]).imshow(
            as_pixels(game)
        )
        pyplot.pause(1 / METADATA["render_fps"])

    def close(self) -> None:
        """Closes the window, if one is open."""
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None


def as_pixels(game: Game, copy: int = 0) -> Array:
    """(height, width, 3) uint8: the `picture` of a `copy` of `game`."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from .picture import picture

    canvas: Any = FigureCanvasAgg(picture(game, copy))
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def as_text(game: Game, copy: int = 0) -> str:
    """The last step's `info` in a `copy` of `game`, as a table with a row for each agent."""
    if game.outcome is None:
        return f"{game.name} on {game.case.name}: before the first step"
    columns = {name: values[copy] for name, values in game.info.items()}
    widths = [max(len(name), 12) + 2 for name in columns]
    lines = [f"{game.name} on {game.case.name}: step {game.cycles}"]
    lines.append(
        f"{'agent':<24}" + "".join(f"{name:>{w}}" for name, w in zip(columns, widths, strict=True))
    )
    for i, agent in enumerate(game.agent_names.values()):
        cells = (
            f"{round(v[i], 2) + 0.0:>{w},.2f}"
            for v, w in zip(columns.values(), widths, strict=True)
        )
        lines.append(f"{agent[:23]:<24}" + "".join(cells))
    return "\n".join(lines)
