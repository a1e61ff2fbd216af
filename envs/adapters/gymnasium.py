"""Gymnasium's plain and vector interfaces to any game: one learner among rival policies."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.seeds import generators
from ..display.render import METADATA, Renderer
from ..game import Game, Step
from ..match import Match
from ..policy import PolicyLike, checked
from ..registry import make_game

__all__ = ["MarketEnv", "MarketVectorEnv", "OneLearner"]


class OneLearner:
    """What the plain and the vector interface share.

    Attributes:
        agent: The learner's name in the game.
        agent_names: All agents' names in the case, by their names in the game.
        reward_scale: The reward for one unit of money.
        state_space: The space of one copy's `state()`.
        game: The `Game` beneath.
        match: That game with its rivals.
    """

    def _set_up(
        self, game: Game, agent: str | None, rivals: PolicyLike, render_mode: str | None
    ) -> None:
        learner = game.select(game.agents[0] if agent is None else agent)[:1]
        self.game, self.match = game, Match(game, learner, rivals)
        self.agent, self.agent_names = self.match.agents[0], dict(game.agent_names)
        self.reward_scale, self.state_space = game.reward_scale, game.state_space
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)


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
        self._set_up(make_game(name, **options), agent, rivals, render_mode)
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
        return step.observations[0, 0], self._info(step)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Plays the learner's `action` with the rivals', and clears the market.

        Returns:
            The (features,) observation, the reward, False, whether the episode is truncated, and
            an info with `profit` in money.
        """
        step = self.match.step(checked(action, self.action_space, [self.agent])[None, None])
        self._renderer.after_step(self.game)
        return step.observations[0, 0], step.rewards.item(), False, step.truncated, self._info(step)

    def _info(self, step: Step) -> dict[str, Any]:
        return {key: values.item() for key, values in step.info.items()}

    def state(self) -> Array:
        """(features,): what every unit knows, strategic or not."""
        return self.game.state()[0]

    def render(self) -> Any:
        """The last step: text for "ansi", RGB pixels for "rgb_array", and otherwise None."""
        return self._renderer.render(self.game)

    def close(self) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self._renderer.close()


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
        max_episode_steps: Gymnasium's name for the option `max_cycles`.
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
        if max_episode_steps is not None:
            options["max_cycles"] = max_episode_steps
        self._set_up(make_game(name, num_envs, **options), agent, rivals, render_mode)
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.num_envs, self._ended = self.game.copies, False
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
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError("The copies of this environment can only be reset all together.")
        step = self.match.reset(None if seed is None else generators(seed, self.num_envs))
        self._np_random, self._ended = self.game.rngs[0], False
        self._np_random_seed = seed if isinstance(seed, int) else -1
        return step.observations[:, 0], self._info(step)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Plays the learner's (copies, *action shape) `actions` with the rivals'.

        Returns:
            (copies, features) observations; (copies,) rewards, terminations (always False) and
            truncations; and an info of (copies,) arrays.
        """
        mode = self.metadata["autoreset_mode"]
        if self._ended and mode == AutoresetMode.NEXT_STEP:
            step = self.match.reset()
        else:
            shape = np.shape(actions)
            if shape != self.action_space.shape:
                wanted = self.action_space.shape
                raise InputError(f"The actions of {self.agent} have shape {shape}, not {wanted}.")
            step = self.match.step(np.asarray(actions)[:, None])
        self._renderer.after_step(self.game)
        self._ended = step.truncated
        observations, info = step.observations[:, 0], self._info(step)
        ended = np.full(self.num_envs, step.truncated)
        if step.truncated and mode == AutoresetMode.SAME_STEP:
            final = {"final_obs": observations, "final_info": info}
            observations, info = self.reset()
            info |= final | {f"_{key}": ended.copy() for key in final}
        return observations, step.rewards[:, 0], np.zeros(self.num_envs, bool), ended, info

    def _info(self, step: Step) -> dict[str, Any]:
        # Gymnasium's wrappers expect a mask beside each key.
        masks = {f"_{key}": np.ones(self.num_envs, bool) for key in step.info}
        return {key: values[:, 0] for key, values in step.info.items()} | masks

    def state(self) -> Array:
        """(copies, features): what every unit knows, strategic or not."""
        return self.game.state()

    def render(self) -> Any:
        """A frame of the first copy."""
        frame = self._renderer.render(self.game)
        return None if frame is None else (frame,)

    def close_extras(self, **kwargs: Any) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self._renderer.close()
