"""Shows the last step of a game's first copy."""

from typing import Any

from ..cases.errors import one_of
from .game import Game

MODES = ["ansi", "human"]
METADATA: dict[str, Any] = {"render_modes": MODES, "render_fps": 4}


class Renderer:
    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else one_of("render_mode", mode, MODES)

    def render(self, game: Game) -> Any:
        if self.mode is None:
            return None
        game.require_reset()
        if self.mode == "ansi":
            return as_text(game)
        print(as_text(game))
        return None

    def after_step(self, game: Game) -> None:
        if self.mode == "human":
            self.render(game)

    def close(self) -> None:
        pass


def as_text(game: Game) -> str:
    if game.outcome is None:
        return f"{game.name}: no step yet"
    profit = game.by_agent(game.outcome.profit)[0]
    rows = zip(game.agent_names.values(), profit, strict=True)
    return "\n".join(
        [f"{game.name}, step {game.cycles}", *(f"{n:<24}{p:>14,.2f}" for n, p in rows)]
    )
