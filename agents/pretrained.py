"""The trained rivals that ship with gridbid, so that results against them compare across papers."""

from pathlib import Path

import numpy as np

from .. import configs
from ..core.errors import InputError, one_of
from ..envs.spaces.seats import Seats
from .actor import Actor, Trained, sizes_for

__all__ = ["Pretrained", "pretrained_tasks"]

FOLDER = Path(configs.__file__).parent / "rivals"


def pretrained_tasks() -> list[str]:
    """The tasks of `suite2` for which a rival ships, in alphabetical order."""
    return sorted(path.parent.name for path in FOLDER.glob("*/agent.json"))


class Pretrained(Actor):
    """A small deep-RL agent that learnt a task of `suite2` in self-play. It needs no torch.

    Args:
        task: The task's name. By default, it is the one with this market's case and spaces.
    """

    def __init__(self, task: str | None = None) -> None:
        self.task = task and one_of("task with a pretrained rival", task, pretrained_tasks())

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Loads the agent for `seats`, and starts it with `rng`.

        Raises:
            InputError: If none was trained in such a market.
        """
        agent = Trained(FOLDER / self.task) if self.task else _made_for(seats)
        super().__init__(agent.networks, agent.about, agent.spreads)
        super().start(seats, rng)


def _made_for(seats: Seats) -> Actor:
    agents = [Trained(FOLDER / task) for task in pretrained_tasks()]
    for agent in agents:
        rules = agent.about["rules"]
        alike = all(rules.get(key) == seats.rules.get(key) for key in ("case_name", "action"))
        if alike and seats.grid is None and agent.sizes == sizes_for(seats):
            return agent
    raise InputError(
        "No pretrained rival fits this market. There is one for each of these: "
        f"{'; '.join(map(_market_of, agents))}. For another, run `gridbid train`, and give its "
        "folder as the rival."
    )


def _market_of(agent: Actor) -> str:
    rules = agent.about["rules"]
    action = f' with action="{rules["action"]}"' if rules.get("action") else ""
    return f"{agent.about['env']} on {rules['case_name']}{action}"
