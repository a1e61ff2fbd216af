"""Any game as a stable-baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.seeds import generators
from ..envs.display.render import METADATA, Renderer
from ..envs.game import Step
from ..envs.match import Match

__all__ = ["MarketVecEnv"]


class MarketVecEnv(VecEnv):
    """Slot `copy * len(agents) + i` is `agents[i]` in that copy of the market.

    The slots share one game, so they share its attributes too. `make_vec_env` makes one by name.

    Args:
        match: The game, its learners and their rivals.
        render_mode: None, "ansi", "rgb_array" or "human".

    Attributes:
        agents: The learners' names in the game.
        num_envs: The number of slots: copies times learners.
    """

    def __init__(self, match: Match, render_mode: str | None = None) -> None:
        self.match, self.game, self.agents = match, match.game, match.agents
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)
        slots = self.game.copies * len(self.agents)
        super().__init__(slots, self.game.observation_space, self.game.action_space)
        self.metadata = dict(METADATA)

    def reset(self) -> Array:
        """Begins an episode in every copy, and returns (slots, features) observations."""
        seed = self._seeds[0]
        step = self.match.reset(None if seed is None else generators(seed, self.game.copies))
        self._reset_seeds()
        self.reset_infos = self._infos(step)
        return step.observations.reshape(self.num_envs, -1)

    def step_async(self, actions: Array) -> None:
        """Keeps (slots, *action shape) `actions` for `step_wait`."""
        self._actions = np.asarray(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Clears every copy. At the end of an episode it begins the next.

        Returns:
            (slots, features) observations, (slots,) rewards and dones, and an info for each slot.
            The last info of an episode has `terminal_observation` and `TimeLimit.truncated`.
        """
        shape = self.action_space.shape or ()
        if self._actions.shape != (self.num_envs, *shape):
            raise InputError(
                f"The actions of {', '.join(self.agents[:6])} have shape {self._actions.shape}, "
                f"not {(self.num_envs, *shape)}."
            )
        step = self.match.step(self._actions.reshape(self.game.copies, -1, *shape))
        self._renderer.after_step(self.game)
        observations, infos = step.observations.reshape(self.num_envs, -1), self._infos(step)
        if step.truncated:
            for info, last in zip(infos, observations, strict=True):
                info |= {"terminal_observation": last, "TimeLimit.truncated": True}
            observations = self.reset()
        rewards = step.rewards.astype(np.float32).ravel()
        return observations, rewards, np.full(self.num_envs, step.truncated), infos

    def _infos(self, step: Step) -> list[dict[str, Any]]:
        keys, columns = list(step.info), [values.ravel().tolist() for values in step.info.values()]
        return [dict(zip(keys, row, strict=False)) for row in zip(*columns, strict=False)]

    def render(self, mode: str | None = None) -> Any:
        """A frame of the first copy, in `render_mode`. `mode` is ignored."""
        return self._renderer.render(self.game)

    def close(self) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self._renderer.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The attribute `attr_name` of this object or else the game, once for each of `indices`."""
        value = getattr(self if hasattr(self, attr_name) else self.game, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Sets the game's `attr_name` to `value`, for all slots whatever the `indices`."""
        setattr(self.game, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Calls `method_name` once, and repeats its result for each of `indices`."""
        result = self.get_attr(method_name, 0)[0](*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """False for each of `indices`, as no slot has a `wrapper_class` or any other wrapper."""
        return [False for _ in self._get_indices(indices)]
