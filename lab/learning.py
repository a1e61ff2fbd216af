"""Gives a policy its days of learning on a task, whether it is a baseline or deep RL."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..agents.actor import Actor
from ..cases.errors import require_extra
from ..envs.curve import Curve, CurveKeeper
from ..envs.match import Match
from ..envs.policy import Policy
from .config import Task
from .console import silent
from .record import rounds


def train_deep(
    task: Task, seed: int, advance: Callable[..., None] = silent, folder: Path | None = None
) -> tuple[Actor, Curve]:
    require_extra("rl", "stable_baselines3", "tensorboard")
    from ..agents.training import train

    game = task.game(task.train.copies, "training", engine=task.train.engine)
    return train(
        Match(game, game.select(task.agents), task.rivals), task.train, seed, advance, folder
    )


def practise(task: Task, policy: Policy, seed: int, advance: Callable[..., None] = silent) -> Curve:
    """Plays all the training days in one market, so that one learner sees them all."""
    game = task.game(1, "training", engine=task.train.engine)
    match = task.lineup(game, policy)
    match.reset(np.random.default_rng(seed).spawn(1))  # a stream that no plain seed gives
    agents = [game.index(agent) for agent in game.select(task.agents)]
    keeper = CurveKeeper(game, agents, task.train.days, advance)
    for profit in rounds(match, task.train.days * game.rounds_per_day):
        keeper.add(game.by_agent(profit), len(game.steps))
    return keeper.curve
