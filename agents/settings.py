"""What to train, and each algorithm's tuned settings. This needs no torch."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from ..core.errors import InputError
from ..core.schema import Schema
from ..envs.game import Game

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
# In a game with memory these take the place of some.
WITH_MEMORY: dict[str, dict[str, Any]] = {
    "ppo": {
        "n_steps": 48,
        "batch_size": 512,
        "gae_lambda": 0.9,
        # A year is few days to learn from, and without the decay a network learns them by heart.
        "policy_kwargs": {"log_std_init": -0.7, "optimizer_kwargs": {"weight_decay": 1.5e-3}},
    },
}
HORIZON_HOURS = 96.0  # over which the discount falls to 1/e
# These may stand beside an algorithm's own arguments, as in {name="ppo", myopic=true}.
OF_TRAINING = ("myopic", "shared", "copies", "normalise")


def with_arguments(
    train: dict[str, Any], algorithm: str, arguments: Mapping[str, Any]
) -> dict[str, Any]:
    """The `[train]` table `train`, set to an `algorithm`, with a policy's `arguments` laid over it."""
    ours = {key: value for key, value in arguments.items() if key in OF_TRAINING}
    its = {key: value for key, value in arguments.items() if key not in OF_TRAINING}
    return train | ours | {"algorithm": algorithm, algorithm: train[algorithm] | its}


class Training(Schema):
    """How deep-RL bidders are trained: the `[train]` table of a config."""

    algorithm: Literal["ppo", "sac", "td3", "dqn"] = "ppo"
    """Or `"sac"`, `"td3"`, or `"dqn"` on the discrete grid."""
    days: int = Field(100_000, ge=1)
    """Market days, summed over the copies. PPO rounds up to a whole rollout."""
    copies: int = Field(16, ge=1)
    """How many copies of the market are played at once."""
    engine: str = "compiled"
    """Or `"clarabel"`, which added `constraints` need."""
    shared: bool = True
    """One network for all the learners. Otherwise each has its own, and they learn together."""
    myopic: bool | None = None
    """Each day, or each period of `Spot-v0`, is an episode, so agents maximise only its profit. By
    default it is on, except in a game with memory. Collusion needs it off."""
    anneal: bool = True
    """The learning rate falls in a straight line, to 2% of its start."""
    checkpoints: int = Field(4, ge=1, le=1000)
    """How many equal stretches training has. It can resume from the end of each."""
    ppo: dict[str, Any] = {}
    """Arguments of stable-baselines3's `PPO`, over the tuned ones."""
    sac: dict[str, Any] = {}
    """Arguments of its `SAC`, over the tuned ones."""
    td3: dict[str, Any] = {}
    """Arguments of its `TD3`, over the tuned ones. `action_noise` is a standard deviation."""
    dqn: dict[str, Any] = {}
    """Arguments of its `DQN`, over the tuned ones."""

    most_steps: int | None = Field(None, ge=1)
    """Cuts `days`, if they would take more steps than this, as they may with 5-minute prices."""
    normalise: bool = False
    """Each observed number is scaled by its running mean and spread. The saved agent has that built in."""

    def days_in(self, game: Game) -> int:
        """The market days that it trains for in `game`."""
        steps = game.rounds_per_day * len(game.steps)
        return min(self.days, max(self.most_steps // steps, 1)) if self.most_steps else self.days

    def arguments(self, game: Game | None = None) -> dict[str, Any]:
        """The algorithm's arguments as tuned for `game`, with its table laid over them.

        `policy_kwargs` merge.
        """
        tuned, given = TUNED[self.algorithm], getattr(self, self.algorithm)
        if game and game.has_memory:
            tuned = tuned | WITH_MEMORY.get(self.algorithm, {})
            hours = game.rules["periods"] * game.rules["period_hours"] / len(game.steps)
            tuned["gamma"] = round(math.exp(-hours / HORIZON_HOURS), 4)
        if not isinstance(given.get("policy_kwargs", {}), dict):
            raise InputError(f"train.{self.algorithm}.policy_kwargs must be a table.")
        network = tuned["policy_kwargs"] | given.get("policy_kwargs", {})
        return tuned | given | {"policy_kwargs": network}
