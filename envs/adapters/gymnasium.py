"""Gymnasium's plain and vector interfaces to any game: one learner among rival policies."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ...core.arrays import Array
from ...core.errors import InputError, whole
from ..display.render import METADATA
from ..game import Game
from ..match import Match
from ..policy import PolicyLike, checked
from ..registry import make_game
from .batch import BatchMarket
from .shared import Interface
from .slots import Slots

__all__ = ["MarketEnv", "MarketVectorEnv", "OneLearner"]


class OneLearner(Interface):
    """What the plain and the vector interface share.

    Attributes:
        agent: The learner's name in the game.
        match: The game with its rivals.
        batch: That match as a `BatchMarket`.
    """

    def _set_up(self, game: Game, agent: str | None, rivals: PolicyLike, *modes: Any) -> None:
        self._show(game)
        learner = game.select(game.agents[0] if agent is None else agent)[:1]
        self.match = Match(game, learner, rivals)
        self.agent, self.batch = self.match.agents[0], BatchMarket(self.match, *modes)
        self.render_mode = self.batch.render_mode


class MarketEnv(OneLearner, gymnasium.Env[Array, Any]):
    """One learner among rival policies, as `gymnasium.make("gridbid/DayAhead-v0")` gives it.

    Spaces, rewards and infos are those of one agent in `gridbid.parallel_env`.

    Args:
        name: A registered game.
        agent: The learner, by its name in the game or in the case, or "largest". By default, the
            first agent.
        rivals: A policy for all other agents, or a mapping from agents to policies. Those that
            learn go on across episodes, until a seeded reset.
        render_mode: None, "ansi", "rgb_array" or "human".
        **options: The game's options.
    """

    metadata = METADATA

    def __init__(
        self,
        name: str,
        agent: str | None = None,
        rivals: PolicyLike = "truthful",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._set_up(make_game(name, **options), agent, rivals, render_mode, AutoresetMode.DISABLED)
        self.observation_space = self.game.observation_space
        self.action_space = self.game.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begins an episode, and returns the (features,) observation and an info of zeros.

        A `seed` also starts the rivals afresh. `options` is ignored.
        """
        super().reset(seed=seed)
        same = self.game.rngs and self.game.rngs[0] is self.np_random
        step = self.match.reset(None if same else [self.np_random])
        return step.observations[0, 0], self._info(step.info)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Plays the learner's `action` with the rivals', and clears the market.

        Returns:
            The (features,) observation, the reward, False, whether the episode is truncated, and
            an info with `profit` in money.
        """
        actions = checked(action, self.action_space, [self.agent])[None, None]
        observations, rewards, _, truncated, info = self.batch.step(actions)
        return observations[0, 0], rewards.item(), False, truncated.item(), self._info(info)

    def _info(self, info: dict[str, Array]) -> dict[str, Any]:
        return {key: values.item() for key, values in info.items()}

    def state(self) -> Array:
        """(features,): what every unit knows, strategic or not."""
        return self.game.state()[0]

    def render(self) -> Any:
        """The last step: text for "ansi", RGB pixels for "rgb_array", and otherwise None."""
        return self.batch.render()

    def close(self) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self.batch.close()


class MarketVectorEnv(OneLearner, VectorEnv[Array, Array, Array]):
    """Copies of `MarketEnv`, as `gymnasium.make_vec` gives them.

    All copies clear in one batch, and their episodes end together.

    Args:
        name: A registered game.
        num_envs: How many copies of the market there are.
        agent: The learner, by its name in the game or in the case, or "largest". By default, the
            first agent.
        rivals: A policy for all other agents, or a mapping from agents to policies.
        render_mode: None, "ansi", "rgb_array" or "human".
        autoreset_mode: Whether a new episode begins on the next step, on the same one, or only
            at a `reset`.
        max_episode_steps: As Gymnasium's time limit, it can only shorten an episode. The option
            `max_cycles` can also lengthen one.
        **options: The game's options.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        name: str,
        num_envs: int = 1,
        agent: str | None = None,
        rivals: PolicyLike = "truthful",
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        game = make_game(name, num_envs, **options)
        # These are Gymnasium's two ways to say that there is no limit.
        if max_episode_steps not in (None, -1):
            game.max_cycles = min(game.max_cycles, whole("max_episode_steps", max_episode_steps))
        self._set_up(game, agent, rivals, render_mode, autoreset_mode)
        self.metadata, self.num_envs = self.batch.metadata, game.copies
        self._slots = Slots(self.batch, self)
        self.single_observation_space = self.game.observation_space
        self.single_action_space = self.game.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Begins an episode in every copy.

        Args:
            seed: One number, or one for each copy. It also starts the rivals afresh.
            options: Ignored, except that a `reset_mask` must cover all the copies.

        Returns:
            (copies, features) observations, and an info of (copies,) arrays.
        """
        observations, info = self.batch.reset(seed, options)
        self._np_random = self.game.rngs[0]
        self._np_random_seed = seed if isinstance(seed, int) else -1
        return observations[:, 0], self._info(info)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Plays the learner's (copies, *action shape) `actions` with the rivals'.

        Returns:
            (copies, features) observations; (copies,) rewards, terminations (always False) and
            truncations; and an info of (copies,) arrays.
        """
        # The step that only resets ignores its actions, whatever they are.
        shape, wanted = np.shape(actions), self.action_space.shape
        if shape != wanted and not self.batch.resets_next:
            raise InputError(f"The actions of {self.agent} have shape {shape}, not {wanted}.")
        *arrays, info = self.batch.step(np.atleast_1d(actions)[:, None])
        observations, rewards, terminated, truncated = (values[:, 0] for values in arrays)
        return observations, rewards, terminated, truncated, self._info(info)

    def _info(self, info: dict[str, Any]) -> dict[str, Any]:
        own = {k: self._info(v) if isinstance(v, dict) else v[:, 0] for k, v in info.items()}
        # Gymnasium's wrappers expect a mask beside each key.
        return own | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def state(self) -> Array:
        """(copies, features): what every unit knows, strategic or not."""
        return self.batch.state()

    def render(self) -> Any:
        """A frame of the first copy. `call("render")` has one of each."""
        frame = self.batch.render()
        return None if frame is None else (frame,)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each copy, what the method `name` returns, or what an attribute of that name holds."""
        return tuple(self._slots.call(name, range(self.num_envs), *args, **kwargs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The attribute `name` of each copy. As in Gymnasium's own, a method is called."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Sets the attribute `name` to one value, or to a list or tuple of `values`, one per copy.

        The copies share their game, so its settings, such as `reward_scale`, must be alike.
        """
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"There are {len(values)} values for {self.num_envs} copies.")
        self._slots.set(name, values, range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self.batch.close()
