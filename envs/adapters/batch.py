"""All agents in all copies of a market, as numpy arrays. The other vector interfaces build on it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from ...core.arrays import Array
from ...core.errors import InputError, one_of, warn, whole
from ...core.seeds import generators
from ..display.render import METADATA, Renderer
from ..match import Match
from ..policy import PolicyLike
from ..registry import make_game
from .shared import Interface

__all__ = ["BatchMarket", "batch_env"]

Info = dict[str, Any]


class BatchMarket(Interface):
    """Copies of a market, whose episodes begin and end together. `batch_env` makes one by name.

    Args:
        match: The game, the agents that the caller plays, and their rivals.
        render_mode: None, "ansi", "rgb_array" or "human".
        autoreset_mode: When a new episode begins: on the "NextStep" after the last, on the
            "SameStep", or with "Disabled" only at a `reset`.

    Attributes:
        copies: How many copies of the market there are.
        agents: The names in the game of those that the caller plays, in the order of their axis.
        single_observation_space: One agent's, in one copy.
        single_action_space: Likewise.
    """

    def __init__(
        self,
        match: Match,
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
    ) -> None:
        self._show(game := match.game)
        self.match, self.copies, self.agents = match, game.copies, list(match.agents)
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        mode = one_of("autoreset_mode", mode, [known.value for known in AutoresetMode])
        self.metadata = METADATA | {"autoreset_mode": AutoresetMode(mode)}
        self.single_observation_space = game.observation_space
        self.single_action_space = game.action_space
        self._ended = False
        self._next_seed: int | None = None

    @cached_property
    def observation_space(self) -> spaces.Space[Any]:
        """That of all observations: (copies, agents, features)."""
        return self._for_all(self.single_observation_space)

    @cached_property
    def action_space(self) -> spaces.Space[Any]:
        """That of all actions: (copies, agents, numbers), or with `discrete` (copies, agents)."""
        return self._for_all(self.single_action_space)

    def _for_all(self, space: spaces.Space[Any]) -> spaces.Space[Any]:
        if isinstance(space, spaces.Discrete):
            return spaces.MultiDiscrete(np.full((self.copies, len(self.agents)), space.n))
        return batch_space(batch_space(space, len(self.agents)), self.copies)

    def seed(self, seed: int | None) -> None:
        """Keeps a `seed` for the next `reset`, for libraries that do not pass one there."""
        self._next_seed = None if seed is None else whole("The seed", seed, 0)

    def reset(
        self,
        seed: int | Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> tuple[Array, Info]:
        """Begins an episode in every copy.

        Args:
            seed: With a number, copy i plays as `parallel_env` does with `seed + i`. Or one for
                each copy. It also starts the rivals afresh.
            options: Ignored, except that a `reset_mask` must cover all the copies.

        Returns:
            (copies, agents, features) float32 observations, and an info of (copies, agents) zeros.
        """
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError("The copies of this environment can only be reset all together.")
        seed = self._next_seed if seed is None else seed
        step = self.match.reset(None if seed is None else generators(seed, self.copies))
        self._ended, self._next_seed = False, None
        return step.observations, step.info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        """Clears every copy once, with (copies, agents, *action shape) `actions`.

        Under "NextStep", the step after an episode's last only resets, and its rewards are 0.
        Under "SameStep", the last step returns the next episode's first observations and info,
        which also has `final_obs` and `final_info`.

        Returns:
            (copies, agents, features) observations; (copies, agents) rewards, terminations (always
            False) and truncations; and an info of (copies, agents) arrays, with `profit` in money.

        Raises:
            InputError: If an action is NaN or has the wrong shape. The state is then unchanged.
        """
        step = self.match.reset() if self.resets_next else self.match.step(actions)
        self._renderer.after_step(self.game)
        observations, rewards, info = step.observations, step.rewards, dict(step.info)
        self._ended = step.truncated
        truncated = np.full(rewards.shape, step.truncated)
        if step.truncated and self.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
            final: Info = {"final_obs": observations, "final_info": info}
            observations, first = self.reset()
            info = first | final
        return observations, rewards, np.zeros(rewards.shape, bool), truncated, info

    @property
    def resets_next(self) -> bool:
        """Whether the next `step` only begins a new episode, and ignores its actions."""
        return self._ended and self.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP

    def state(self) -> Array:
        """(copies, features): what every unit knows, strategic or not, for a central critic."""
        return self.game.state()

    def render(self, copy: int = 0) -> Any:
        """The last step in one `copy`: text for "ansi", RGB pixels for "rgb_array", or else None."""
        return self._renderer.render(self.game, self._checked(copy))

    def close(self) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self._renderer.close()


def batch_env(
    name: str | type = "DayAhead-v0",
    copies: int = 1,
    agents: Sequence[str] | str | None = None,
    rivals: PolicyLike = "truthful",
    render_mode: str | None = None,
    autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
    **options: Any,
) -> BatchMarket:
    """Many copies of a market, with all their agents in one array. It is the fastest interface.

    The games, spaces and rewards are those of `parallel_env`. It needs no library but numpy.

    Args:
        name: A registered game, a `Game` subclass, or "module:Class".
        copies: How many independent markets there are.
        agents: Those that the caller plays, by their names in the game or in the case, or
            "largest". By default, all of them.
        rivals: A policy for the others, or a mapping from agents to policies.
        render_mode: None, "ansi", "rgb_array" or "human".
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        **options: The game's options. For speed, give `engine="compiled"` and `threads`.

    Returns:
        The environment. Call `reset` before the first `step`.

    Example:
        >>> import gridbid
        >>> env = gridbid.batch_env("DayAhead-v0", copies=256, engine="compiled", threads=2)
        >>> observations, info = env.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = env.step(env.action_space.sample())
        >>> observations.shape, rewards.shape, env.state().shape
        ((256, 6, 87), (256, 6), (256, 522))
    """
    game = make_game(name, copies, **options)
    match = Match(game, game.select(agents), rivals)
    if not match.rivals.groups and rivals != "truthful":
        warn("`rivals` plays nobody, as you play all agents. Name your own in `agents`.")
    return BatchMarket(match, render_mode, autoreset_mode)
