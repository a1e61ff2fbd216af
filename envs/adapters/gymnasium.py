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
    """What the two interfaces share. `agent` is the first agent unless named."""

    def _set_up(
        self, game: Game, agent: str | None, rivals: PolicyLike, render_mode: str | None
    ) -> None:
        learner = game.select(game.agents[0] if agent is None else agent)[:1]
        self.game, self.match = game, Match(game, learner, rivals)
        self.agent, self.agent_names = self.match.agents[0], dict(game.agent_names)
        self.reward_scale, self.state_space = game.reward_scale, game.state_space
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)


class MarketEnv(OneLearner, gymnasium.Env[Array, Any]):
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
        super().reset(seed=seed)
        same = self.game.rngs and self.game.rngs[0] is self.np_random
        step = self.match.reset(None if same else [self.np_random])
        return step.observations[0, 0], self._info(step)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        step = self.match.step(checked(action, self.action_space, [self.agent])[None, None])
        self._renderer.after_step(self.game)
        return step.observations[0, 0], step.rewards.item(), False, step.truncated, self._info(step)

    def _info(self, step: Step) -> dict[str, Any]:
        return {key: values.item() for key, values in step.info.items()}

    def state(self) -> Array:
        return self.game.state()[0]

    def render(self) -> Any:
        return self._renderer.render(self.game)

    def close(self) -> None:
        self._renderer.close()


class MarketVectorEnv(OneLearner, VectorEnv[Array, Array, Array]):
    """All copies clear in one batch, and their episodes end together."""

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
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError("The copies of this environment can only be reset all together.")
        step = self.match.reset(None if seed is None else generators(seed, self.num_envs))
        self._np_random, self._ended = self.game.rngs[0], False
        self._np_random_seed = seed if isinstance(seed, int) else -1
        return step.observations[:, 0], self._info(step)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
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
        return self.game.state()

    def render(self) -> Any:
        """A frame of the first copy."""
        frame = self._renderer.render(self.game)
        return None if frame is None else (frame,)

    def close_extras(self, **kwargs: Any) -> None:
        self._renderer.close()
