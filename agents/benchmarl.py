"""Any game as a BenchMARL task."""

import re
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

from benchmarl.environments.common import TaskClass
from torchrl.data import Composite
from torchrl.envs import EnvBase

from ..core.errors import InputError
from . import make_torchrl_env
from .torchrl import GROUP

__all__ = ["MarketTask"]

# What BenchMARL decides, and where it is told.
SET_ELSEWHERE = {
    "copies": "on_policy_n_envs_per_worker or off_policy_n_envs_per_worker",
    "device": "sampling_device",
    "seed": "seed",
}


class MarketTask(TaskClass):
    """A task whose environments are each one `TorchRLMarket`. `benchmarl_task` makes one.

    In its methods, `env` is an environment from `get_env_fun`, and the specs have no axis of copies.

    Args:
        name: A registered game, a `Game` subclass, or "module:Class".
        **options: Those of `make_torchrl_env`, except `copies`, `seed` and `device`.

    Attributes:
        name: The game's and the case's, by which BenchMARL files its results.
        config: The options.

    Example:
        >>> from gridbid.agents import benchmarl_task
        >>> task = benchmarl_task("DayAhead-v0", engine="compiled")
        >>> env = task.get_env_fun(8, continuous_actions=True, seed=0, device="cpu")()
        >>> task.name, env.batch_size, task.max_steps(env)
        ('DayAhead-v0_six_node', torch.Size([8]), 30)
    """

    def __init__(self, name: str | type = "DayAhead-v0", **options: Any) -> None:
        for key in SET_ELSEWHERE.keys() & options:
            raise InputError(f"A task takes no {key}. Set the experiment's {SET_ELSEWHERE[key]}.")
        game = _make(name, options).game  # so that a bad option fails here
        self._game = name
        super().__init__(re.sub(r"[^\w-]", "_", f"{game.name}_{game.case.name}"), options)

    @staticmethod
    def env_name() -> str:
        """The family of tasks, in BenchMARL's logs."""
        return "gridbid"

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        """A function that makes `num_envs` copies in one batch, with this `seed`, on this `device`.

        Without `continuous_actions`, the option `discrete` is True unless the task sets it.
        """
        options = {"discrete": not continuous_actions} | self.config
        if bool(options["discrete"]) == continuous_actions:
            kind = "continuous" if continuous_actions else "discrete"
            raise InputError(f"With discrete={options['discrete']}, a task has no {kind} actions.")
        return partial(
            _make, self._game, options | {"copies": num_envs, "seed": seed, "device": device}
        )

    def supports_continuous_actions(self) -> bool:
        """True, unless the option `discrete` is on."""
        return not self.config.get("discrete", False)

    def supports_discrete_actions(self) -> bool:
        """True, unless the option `discrete` is given as False."""
        return bool(self.config.get("discrete", True))

    def max_steps(self, env: EnvBase) -> int:
        """The steps in an episode of `env`."""
        return env.max_cycles

    def has_render(self, env: EnvBase) -> bool:
        """Whether evaluation films `env`, which it does with `render_mode="rgb_array"`."""
        return self.config.get("render_mode") == "rgb_array"

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        """The learners in `env`, who are all in the group "agents"."""
        return env.group_map

    def observation_spec(self, env: EnvBase) -> Composite:
        """What each agent in `env` observes: (agents, features)."""
        return _own(env, "observation")

    def info_spec(self, env: EnvBase) -> Composite:
        """The infos of `env`, such as `profit` in money: each (agents, 1)."""
        return _own(env, "info")

    def state_spec(self, env: EnvBase) -> Composite | None:
        """What a central critic sees of `env`: (features,). With `state=False`, None."""
        observed = env.full_observation_spec_unbatched
        return Composite(state=observed["state"]) if "state" in observed else None

    def action_spec(self, env: EnvBase) -> Composite:
        """The actions in `env`: (agents, numbers), or (agents,) choices."""
        return env.full_action_spec_unbatched

    def action_mask_spec(self, env: EnvBase) -> None:
        """None, as every action in `env` is always allowed."""


def _own(env: EnvBase, key: str) -> Composite:
    group = env.full_observation_spec_unbatched[GROUP]
    return Composite({GROUP: Composite({key: group[key]}, shape=group.shape)})


def _make(name: str | type, options: dict[str, Any]) -> EnvBase:
    # Training and evaluation each need their own rivals, which may have state.
    rivals = deepcopy(options.get("rivals", "truthful"))
    return make_torchrl_env(name, **options | {"rivals": rivals})
