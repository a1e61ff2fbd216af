"""Any game as a Tianshou vector environment, in which every agent gets its own reward."""

from typing import Any

import numpy as np
from tianshou.data import Batch
from tianshou.env import BaseVectorEnv

from ..core.arrays import Array
from ..core.errors import InputError
from ..envs.adapters.autoreset import require_autoreset
from ..envs.adapters.batch import BatchMarket
from ..envs.adapters.shared import Interface, as_dicts
from ..envs.adapters.slots import Slots

__all__ = ["TianshouMarket"]


class TianshouMarket(Interface, BaseVectorEnv):
    """Slot `copy * len(agents) + i` is `agents[i]` in that copy. `make_tianshou_env` makes one.

    Tianshou takes each slot for an environment. All slots step and reset together, so a number of
    episodes to collect must be a multiple of `len(env)`.

    Args:
        batch: The market, with `autoreset_mode="Disabled"`.
        separate: Whether each agent has its own algorithm, within a `MultiAgentOnPolicyAlgorithm`
            or `MultiAgentOffPolicyAlgorithm`. As those require, an observation then has `obs` and
            `agent_id`, and a slot's reward is the row of all agents' rewards in its copy.

    Attributes:
        agents: The learners' names in the game.
        agent_idx: Their positions, by name.

    Example:
        >>> from gridbid.agents import make_tianshou_env
        >>> env = make_tianshou_env("DayAhead-v0", copies=4, seed=0, engine="compiled")
        >>> observations, infos = env.reset()
        >>> len(env), observations.shape
        (24, (24, 87))
    """

    is_async = False

    def __init__(self, batch: BatchMarket, separate: bool = False) -> None:
        # The base class would start a worker for each slot, so it is not called.
        require_autoreset(batch, "Disabled", "Tianshou")
        self._show(batch.game)
        self.batch, self.agents, self.separate = batch, batch.agents, separate
        self.agent_idx = {agent: i for i, agent in enumerate(self.agents)}
        self._slots = Slots(batch, batch)
        self.env_num, self.is_closed = self._slots.count, False

    def seed(self, seed: int | None = None) -> None:
        """At the next reset, copy i begins to play as `parallel_env` does with `seed + i`."""
        self.batch.seed(seed)

    def reset(
        self, env_id: Any = None, seed: int | None = None, options: Any = None
    ) -> tuple[Any, Array]:
        """Begins an episode, and returns (slots, features) observations and (slots,) infos.

        Args:
            env_id: None, or all the slots in order.
            seed: In place of one from `seed()`.
            options: As in `batch_env`.
        """
        self._require_all(env_id)
        observations, info = self.batch.reset(seed, options)
        return self._observed(observations), np.array(as_dicts(info))

    def step(self, action: Any, id: Any = None) -> tuple[Any, Array, Array, Array, Array]:
        """Clears every copy, with a (slots, *action shape) `action`. `id` is None or all slots.

        Returns:
            (slots, features) observations, and (slots,) rewards, terminations, truncations and
            infos. With `separate`, the rewards are (slots, agents).
        """
        self._require_all(id)
        shape = self.game.action_space.shape or ()
        if np.shape(action) != (len(self), *shape):
            raise InputError(
                f"The actions have shape {tuple(np.shape(action))}, not {(len(self), *shape)}."
            )
        actions = np.reshape(action, (self.batch.copies, -1, *shape))
        observations, rewards, terminated, truncated, info = self.batch.step(actions)
        rewards = rewards.repeat(len(self.agents), axis=0) if self.separate else rewards.ravel()
        infos = np.array(as_dicts(info))
        return self._observed(observations), rewards, terminated.ravel(), truncated.ravel(), infos

    def _observed(self, observations: Array) -> Any:
        rows = observations.reshape(len(self), -1)
        if not self.separate:
            return rows
        return Batch(obs=rows, agent_id=np.array(self.agents * self.batch.copies, object))

    def _require_all(self, slots: Any) -> None:
        if slots is not None and not np.array_equal(np.ravel(slots), np.arange(len(self))):
            raise InputError(
                f"All {len(self)} slots of this environment step and reset together. "
                f"Collect by steps, or a multiple of {len(self)} episodes."
            )

    def get_env_attr(self, key: str, id: Any = None) -> list[Any]:
        """The attribute `key` of each slot in `id`, such as its `agent` or `action_space`."""
        return self._slots.get(key, self._slots.chosen(id))

    def set_env_attr(self, key: str, value: Any, id: Any = None) -> None:
        """Sets `key` to `value` in the slots in `id`. A setting of the game needs all of them."""
        slots = self._slots.chosen(id)
        self._slots.set(key, [value] * len(slots), slots)

    def render(self) -> list[Any]:
        """For each slot, the last step of its copy, in `render_mode`."""
        return self._slots.call("render", range(len(self)))

    def close(self) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self.batch.close()
        self.is_closed = True
