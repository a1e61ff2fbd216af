"""Any game as a stable-baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ..core.arrays import Array
from ..core.errors import InputError, warn
from ..envs.adapters.batch import BatchMarket
from ..envs.adapters.shared import Interface, as_dicts
from ..envs.adapters.slots import Slots
from ..envs.display.render import METADATA
from ..envs.match import Match

__all__ = ["MarketVecEnv"]


class MarketVecEnv(Interface, VecEnv):
    """Slot `copy * len(agents) + i` is `agents[i]` in that copy of the market.

    The slots share one game, so they share its settings too. `make_vec_env` makes one by name.

    Args:
        match: The game, its learners and their rivals.
        render_mode: None, "ansi", "rgb_array" or "human".

    Attributes:
        agents: The learners' names in the game.
        num_envs: The number of slots: copies times learners.
        batch: The `BatchMarket` beneath.
    """

    def __init__(self, match: Match, render_mode: str | None = None) -> None:
        self._show(match.game)
        self.match, self.agents, self.render_mode = match, match.agents, render_mode
        self.batch = BatchMarket(match, render_mode, "Disabled")
        self._slots = Slots(self.batch, self)
        super().__init__(self._slots.count, self.game.observation_space, self.game.action_space)
        self.metadata = dict(METADATA)

    def reset(self) -> Array:
        """Begins an episode in every copy, and returns (slots, features) observations."""
        observations, info = self.batch.reset(self._seeds[0])
        self._reset_seeds()
        self.reset_infos = as_dicts(info)
        return observations.reshape(self.num_envs, -1)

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
        actions = self._actions.reshape(self.game.copies, -1, *shape)
        observations, rewards, _, truncated, info = self.batch.step(actions)
        observations, infos = observations.reshape(self.num_envs, -1), as_dicts(info)
        if truncated.any():
            for own, last in zip(infos, observations, strict=True):
                own |= {"terminal_observation": last, "TimeLimit.truncated": True}
            observations = self.reset()
        return observations, rewards.astype(np.float32).ravel(), truncated.ravel(), infos

    def state(self) -> Array:
        """(copies, features): what every unit knows, strategic or not."""
        return self.batch.state()

    def render(self, mode: str | None = None) -> Any:
        """A frame of the first copy, in `render_mode`. `mode` is ignored."""
        return self.batch.render()

    def get_images(self) -> list[Any]:
        """For each slot, the (height, width, 3) pixels of its copy of the market."""
        if self.render_mode != "rgb_array":
            warn(f'get_images needs render_mode="rgb_array", and it is {self.render_mode!r}.')
            return [None] * self.num_envs
        return self.env_method("render")

    def close(self) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The attribute `attr_name` of each slot in `indices`, such as its `agent`."""
        return self._slots.get(attr_name, self._slots.chosen(indices))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Sets `attr_name` to `value` in the slots in `indices`.

        Raises:
            InputError: If it is a setting of the game, and `indices` leaves out some slots.
        """
        slots = self._slots.chosen(indices)
        self._slots.set(attr_name, [value] * len(slots), slots)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """What `method_name` returns for each slot in `indices`. Slots cannot reset apart."""
        return self._slots.call(method_name, self._slots.chosen(indices), *args, **kwargs)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """False for each of `indices`, as no slot has a `wrapper_class` or any other wrapper."""
        return [False for _ in self._slots.chosen(indices)]
