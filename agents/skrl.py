"""Any game as a batched multi-agent environment of skrl."""

from typing import Any

import torch
from skrl import config
from skrl.envs.wrappers.torch import MultiAgentEnvWrapper

from ..core.arrays import Array
from ..envs.adapters.autoreset import require_autoreset
from ..envs.adapters.batch import BatchMarket
from ..envs.adapters.by_agent import by_agent, infos_by_agent, joint

__all__ = ["SkrlMarket"]

Tensors = dict[str, torch.Tensor]


class SkrlMarket(MultiAgentEnvWrapper):
    """All copies of a market, for skrl's IPPO and MAPPO. `make_skrl_env` makes one by name.

    It is already wrapped, and has the attributes of its `batch`, such as `reward_scale`. An
    episode's last step returns the next one's first observations and state, as skrl expects.

    Args:
        batch: The market, with `autoreset_mode="SameStep"`.
        seed: For the first reset. By default, that of skrl's `set_seed`.

    Example:
        >>> from gridbid.agents import make_skrl_env
        >>> env = make_skrl_env("DayAhead-v0", copies=4, seed=0, engine="compiled")
        >>> observations, infos = env.reset()
        >>> observations["gen_0"].shape, env.state()["gen_0"].shape
        (torch.Size([4, 87]), torch.Size([4, 522]))
    """

    def __init__(self, batch: BatchMarket, seed: int | None = None) -> None:
        require_autoreset(batch, "SameStep", "skrl")
        super().__init__(batch)
        self.batch = batch
        batch.seed(config.torch.key if seed is None else seed)

    @property
    def num_envs(self) -> int:
        """How many copies of the market there are."""
        return self.batch.copies

    @property
    def possible_agents(self) -> list[str]:
        """The learners' names in the game."""
        return self.batch.agents

    @property
    def observation_spaces(self) -> dict[str, Any]:
        """Each agent's, in one copy."""
        return dict.fromkeys(self.batch.agents, self.batch.single_observation_space)

    @property
    def action_spaces(self) -> dict[str, Any]:
        """Each agent's, in one copy."""
        return dict.fromkeys(self.batch.agents, self.batch.single_action_space)

    @property
    def reward_scale(self) -> float:
        """The reward for one unit of money. It can be set."""
        return self.batch.reward_scale

    @reward_scale.setter
    def reward_scale(self, scale: float) -> None:
        self.batch.reward_scale = scale

    @property
    def max_cycles(self) -> int:
        """The steps until an episode is truncated. It can be set."""
        return self.batch.max_cycles

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        self.batch.max_cycles = cycles

    def reset(self) -> tuple[Tensors, dict[str, Any]]:
        """Begins an episode, and returns by agent (copies, features) observations, and infos."""
        observations, info = self.batch.reset()
        return self._tensors(observations), infos_by_agent(self.batch, info)

    def step(self, actions: Tensors) -> tuple[Tensors, Tensors, Tensors, Tensors, dict[str, Any]]:
        """Clears every copy, with each agent's (copies, numbers) `actions`.

        Returns:
            Five dicts by agent: (copies, features) observations; (copies, 1) rewards, terminations
            and truncations; and infos of (copies,) arrays, whose last is under `final_info`.
        """
        arrays = {agent: own.numpy(force=True) for agent, own in actions.items()}
        observations, rewards, terminated, truncated, info = self.batch.step(
            joint(self.batch, arrays)
        )
        return (
            self._tensors(observations),
            self._tensors(rewards[..., None].astype("float32")),
            self._tensors(terminated[..., None]),
            self._tensors(truncated[..., None]),
            infos_by_agent(self.batch, info),
        )

    def state(self) -> Tensors:
        """For each agent, the same (copies, features): what every unit knows."""
        state = torch.from_numpy(self.batch.state()).to(self.device)
        return dict.fromkeys(self.batch.agents, state)

    def render(self, copy: int = 0) -> Any:
        """The last step in one `copy`: text for "ansi", RGB pixels for "rgb_array", or else None."""
        return self.batch.render(copy)

    def close(self) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self.batch.close()

    def _tensors(self, values: Array) -> Tensors:
        return by_agent(self.batch, torch.from_numpy(values).to(self.device))
