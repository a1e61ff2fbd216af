"""Any game as a batched TorchRL environment."""

from typing import Any

import torch
from gymnasium import spaces
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from ..core.arrays import Array
from ..core.errors import InputError
from ..envs.adapters.autoreset import require_autoreset
from ..envs.adapters.batch import BatchMarket
from ..envs.adapters.shared import Interface

__all__ = ["GROUP", "TorchRLMarket"]

GROUP = "agents"
ENDS = ("done", "terminated", "truncated")


class TorchRLMarket(Interface, EnvBase):
    """A `BatchMarket` with `batch_size` [copies]. `make_torchrl_env` makes one by name.

    | Key | Shape |
    |---|---|
    | `("agents", "observation")` | (copies, agents, features) |
    | `("agents", "action")` | (copies, agents, numbers), or with `discrete` (copies, agents) |
    | `("agents", "reward")` | (copies, agents, 1) |
    | `("agents", "info", "profit")` in money, and the game's other infos | (copies, agents, 1) |
    | `"state"` | (copies, state features) |
    | `"done"`, `"truncated"`, and `"terminated"`, which is always False | (copies, 1) |

    Args:
        batch: The market, with `autoreset_mode="Disabled"`.
        state: Whether to have the key "state". It costs as much as the observations do.
        device: Where the tensors go. The market itself clears on the CPU.

    Attributes:
        agents: The learners' names in the game, in the order of their axis.
        group_map: The same, under the name of their one group.

    Example:
        >>> from gridbid.agents import make_torchrl_env
        >>> env = make_torchrl_env("DayAhead-v0", copies=4, seed=0, engine="compiled")
        >>> days = env.rollout(3)
        >>> days["next", "agents", "reward"].shape, days["state"].shape
        (torch.Size([4, 3, 6, 1]), torch.Size([4, 3, 522]))
    """

    def __init__(self, batch: BatchMarket, state: bool = True, device: Any = "cpu") -> None:
        require_autoreset(batch, "Disabled", "TorchRL")
        if not isinstance(state, bool):
            raise InputError(f"state must be True or False, not {state!r}.")
        super().__init__(device=device, batch_size=[batch.copies])
        self._show(batch.game)
        self.batch, self.agents, self.group_map = batch, batch.agents, {GROUP: batch.agents}
        self._with_state = state
        self._make_specs()

    def _make_specs(self) -> None:
        batch, each = self.batch, (self.batch.copies, len(self.agents))

        def grouped(**specs: Any) -> Composite:
            return Composite({GROUP: Composite(specs, shape=each)}, shape=self.batch_size)

        info = {key: _floats(*each, 1) for key in ("profit", *self.game.info_keys)}
        observed = grouped(
            observation=_floats(*each, *batch.single_observation_space.shape),
            info=Composite(info, shape=each),
        )
        if self._with_state:
            observed["state"] = _floats(batch.copies, *self.state_space.shape)
        self.observation_spec = observed
        self.action_spec = grouped(action=_action_spec(batch.single_action_space, each))
        self.reward_spec = grouped(reward=_floats(*each, 1))
        ends = {key: Categorical(2, (batch.copies, 1), dtype=torch.bool) for key in ENDS}
        self.done_spec = Composite(ends, shape=self.batch_size)

    def _set_seed(self, seed: int | None) -> None:
        self.batch.seed(seed)

    def _reset(self, tensordict: TensorDictBase | None = None, **kwargs: Any) -> TensorDictBase:
        if kwargs:
            raise InputError(
                f"reset() does not take {', '.join(kwargs)}. Use set_seed() for a seed, and give "
                "options when the environment is made."
            )
        _require_all(tensordict, "_reset", "be reset")
        observations, info = self.batch.reset()
        return self._results(observations, info, False)

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        _require_all(tensordict, "_step", "step")
        actions = tensordict.get((GROUP, "action"), None)
        if actions is None:
            raise InputError(f"There are no actions under the key {(GROUP, 'action')}.")
        observations, rewards, _, truncated, info = self.batch.step(actions.numpy(force=True))
        return self._results(observations, info, bool(truncated.any()), reward=_column(rewards))

    def _results(
        self, observations: Array, info: dict[str, Array], truncated: bool, **more: torch.Tensor
    ) -> TensorDictBase:
        each = observations.shape[:2]
        infos = TensorDict({key: _column(values) for key, values in info.items()}, each)
        own = {"observation": torch.from_numpy(observations), "info": infos, **more}
        results = {GROUP: TensorDict(own, each)}
        for key in ENDS:
            results[key] = torch.full((each[0], 1), truncated and key != "terminated")
        if self._with_state:
            results["state"] = torch.from_numpy(self.batch.state())
        return TensorDict(results, self.batch_size, device=self.device)

    def render(self, copy: int = 0) -> Any:
        """The last step in one `copy`: text for "ansi", RGB pixels for "rgb_array", or else None."""
        return self.batch.render(copy)

    def close(self, **kwargs: Any) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self.batch.close()
        super().close(**kwargs)


def _floats(*shape: int) -> Unbounded:
    return Unbounded(shape, dtype=torch.float32)


def _action_spec(space: Any, each: tuple[int, int]) -> Any:
    if isinstance(space, spaces.Discrete):
        return Categorical(int(space.n), each)
    return Bounded(-1.0, 1.0, (*each, *space.shape), dtype=torch.float32)


def _column(values: Array) -> torch.Tensor:
    return torch.from_numpy(values[..., None].astype("float32"))


def _require_all(tensordict: TensorDictBase | None, key: str, verb: str) -> None:
    mask = None if tensordict is None else tensordict.get(key, None)
    if mask is not None and not mask.all():
        raise InputError(f"The copies of this environment can only {verb} all together.")
