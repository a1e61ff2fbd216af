"""Any game as a vectorised multi-agent environment of AgileRL."""

from collections.abc import Mapping
from typing import Any

from agilerl.vector.pz_vec_env import PettingZooVecEnv

from ..core.arrays import Array
from ..envs.adapters.autoreset import require_autoreset
from ..envs.adapters.batch import BatchMarket
from ..envs.adapters.by_agent import by_agent, infos_by_agent, joint
from ..envs.adapters.shared import Interface

__all__ = ["AgileRLMarket"]


class AgileRLMarket(Interface, PettingZooVecEnv):
    """All copies of a market, in one process. `make_agilerl_env` makes one by name.

    An episode's last step returns the next one's first observations, as AgileRL expects.

    Args:
        batch: The market, with `autoreset_mode="SameStep"`.
        seed: For the first reset.

    Example:
        >>> from gridbid.agents import make_agilerl_env
        >>> env = make_agilerl_env("DayAhead-v0", copies=4, seed=0, engine="compiled")
        >>> observations, infos = env.reset()
        >>> env.num_envs, observations["gen_0"].shape
        (4, (4, 87))
    """

    def __init__(self, batch: BatchMarket, seed: int | None = None) -> None:
        require_autoreset(batch, "SameStep", "AgileRL")
        super().__init__(
            batch.copies,
            dict.fromkeys(batch.agents, batch.single_observation_space),
            dict.fromkeys(batch.agents, batch.single_action_space),
            batch.agents,
            metadata=batch.metadata,
            render_mode=batch.render_mode,
        )
        self._show(batch.game)
        self.batch = batch
        batch.seed(seed)

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Begins an episode, and returns by agent (copies, features) observations, and infos.

        `seed` and `options` are as in `batch_env`.
        """
        observations, info = self.batch.reset(seed, options)
        return by_agent(self.batch, observations), infos_by_agent(self.batch, info)

    def step(self, actions: Mapping[str, Array]) -> tuple[dict[str, Any], ...]:
        """Clears every copy, with each agent's (copies, *action shape) `actions`.

        Returns:
            Five dicts by agent: (copies, features) observations; (copies,) rewards, terminations
            and truncations; and infos of (copies,) arrays, whose last is under `final_info`.
        """
        *arrays, info = self.batch.step(joint(self.batch, actions))
        return *(by_agent(self.batch, a) for a in arrays), infos_by_agent(self.batch, info)

    def state(self) -> Array:
        """(copies, features): what every unit knows, strategic or not."""
        return self.batch.state()

    def render(self, copy: int = 0) -> Any:
        """The last step in one `copy`: text for "ansi", RGB pixels for "rgb_array", or else None."""
        return self.batch.render(copy)

    def close_extras(self, **kwargs: Any) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self.batch.close()
