"""What every interface to a game has."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from gymnasium import spaces

from ...core.arrays import Array
from ...core.errors import InputError, number, whole
from ..display.frames import last_step
from ..game import Game

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Interface", "as_dicts"]


class Interface:
    """The settings and the results that every interface has, beside those of its library.

    Attributes:
        game: The `Game` beneath.
        agent_names: All agents' names in the case, by their names in the game.
        state_space: The space of one copy's `state()`.
    """

    game: Game
    agent_names: dict[str, str]
    state_space: spaces.Box

    def _show(self, game: Game) -> None:
        self.game, self.state_space = game, game.state_space
        self.agent_names = dict(game.agent_names)

    @property
    def reward_scale(self) -> float:
        """The reward for one unit of money. It can be set."""
        return self.game.reward_scale

    @reward_scale.setter
    def reward_scale(self, scale: float) -> None:
        if number("reward_scale", scale) <= 0:
            raise InputError(f"reward_scale must be above 0, not {scale}.")
        self.game.reward_scale = float(scale)

    @property
    def max_cycles(self) -> int:
        """The steps until an episode is truncated. It can be set."""
        return self.game.max_cycles

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        self.game.max_cycles = whole("max_cycles", cycles)

    def prices(self, copy: int = 0) -> pd.DataFrame:
        """The last step's prices per MWh in one `copy`, with a row by time and a column by node.

        They are those of the market that the step cleared. A game with no grid has one column.

        Example:
            >>> import gridbid
            >>> env = gridbid.parallel_env("DayAhead-v0", case="five_bus", noise=False)
            >>> _ = env.reset(seed=0), env.step(dict.fromkeys(env.agents, [0, 0]))
            >>> env.prices().iloc[0].round(1).tolist()
            [15.2, 35.5, 31.7, 21.1, 16.2]
        """
        return self._last(["real_time_prices", "prices", "system_price"], copy)

    def frame(self, name: str, copy: int = 0) -> pd.DataFrame:
        """A result of the last step in one `copy`, with real times and names.

        `name` is "profit", or one such as "dispatch", "flows", "offer" or "stored". A wrong one
        lists the game's.
        """
        return self._last([name], copy)

    def picture(self, copy: int = 0) -> "Figure":
        """The last step in one `copy`, as a matplotlib figure, whatever the `render_mode`."""
        from ..display.picture import picture

        self.game.require_reset()
        return picture(self.game, self._checked(copy))

    def _last(self, names: Sequence[str], copy: int) -> pd.DataFrame:
        return last_step(self.game, names, self._checked(copy))

    def _checked(self, copy: Any) -> int:
        return whole("copy", copy, 0, self.game.copies - 1)


def as_dicts(info: Mapping[str, Array]) -> list[dict[str, Any]]:
    """An `info` of (copies, agents) arrays, as a dict of floats for each agent in each copy."""
    # Filling copies of one dict, a key at a time, takes half as long as making each from pairs.
    blank = dict.fromkeys(info)
    dicts = [blank.copy() for _ in range(info["profit"].size)]
    for key, values in info.items():
        for own, value in zip(dicts, values.ravel().tolist(), strict=True):
            own[key] = value
    return dicts
