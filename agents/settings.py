"""What to train, and each algorithm's tuned settings. This needs no torch."""

from typing import Any, Literal

from pydantic import Field

from ..cases.text import Schema

# Keyword arguments of the stable-baselines3 classes.
TUNED: dict[str, dict[str, Any]] = {
    "ppo": {
        "n_steps": 64,
        "batch_size": 256,
        "learning_rate": 1e-3,
        "policy_kwargs": {"log_std_init": -0.7},
    },
}


class Training(Schema):
    algorithm: Literal["ppo"] = "ppo"
    days: int = Field(100_000, ge=1)  # market days, summed over the copies
    copies: int = Field(16, ge=1)
    engine: str = "compiled"
    myopic: bool = True  # maximise each day's profit; collusion needs this off
    anneal: bool = True  # lower the learning rate to zero by the end
    ppo: dict[str, Any] = {}

    def arguments(self) -> dict[str, Any]:
        tuned, given = TUNED[self.algorithm], getattr(self, self.algorithm)
        network = tuned.get("policy_kwargs", {}) | given.get("policy_kwargs", {})
        return tuned | given | {"policy_kwargs": network}
