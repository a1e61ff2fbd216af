"""What to train, and each algorithm's tuned settings. This needs no torch."""

from typing import Any, Literal

from pydantic import Field

from ..core.errors import InputError
from ..core.schema import Schema

__all__ = ["Training"]

OFF_POLICY: dict[str, Any] = {
    "buffer_size": 100_000,
    "batch_size": 256,
    "learning_rate": 3e-3,
    "learning_starts": 500,
    "train_freq": 1,
    "gradient_steps": 4,
    "policy_kwargs": {"net_arch": [64, 64]},
}
# Keyword arguments of the stable-baselines3 classes. TD3's `action_noise` is a standard deviation.
TUNED: dict[str, dict[str, Any]] = {
    "ppo": {
        "n_steps": 64,
        "batch_size": 256,
        "learning_rate": 1e-3,
        "policy_kwargs": {"log_std_init": -0.7},
    },
    "sac": OFF_POLICY | {"ent_coef": "auto_0.1"},
    "td3": OFF_POLICY | {"action_noise": 0.2, "learning_rate": 1e-3, "learning_starts": 2000},
    "dqn": OFF_POLICY | {"exploration_fraction": 0.5, "target_update_interval": 1000},
}


class Training(Schema):
    algorithm: Literal["ppo", "sac", "td3", "dqn"] = "ppo"
    days: int = Field(100_000, ge=1)  # market days, summed over the copies
    copies: int = Field(16, ge=1)
    engine: str = "compiled"
    shared: bool = True  # one network for all the learners, or one each
    myopic: bool = True  # maximise each day's profit; collusion needs this off
    anneal: bool = True  # lower the learning rate to zero by the end
    checkpoints: int = Field(4, ge=1, le=1000)
    ppo: dict[str, Any] = {}
    sac: dict[str, Any] = {}
    td3: dict[str, Any] = {}
    dqn: dict[str, Any] = {}

    def arguments(self) -> dict[str, Any]:
        tuned, given = TUNED[self.algorithm], getattr(self, self.algorithm)
        if not isinstance(given.get("policy_kwargs", {}), dict):
            raise InputError(f"train.{self.algorithm}.policy_kwargs must be a table.")
        network = tuned["policy_kwargs"] | given.get("policy_kwargs", {})
        return tuned | given | {"policy_kwargs": network}
