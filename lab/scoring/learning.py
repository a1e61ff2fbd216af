"""Gives a policy its days of learning on a task, whether it is a baseline or deep RL."""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path

import numpy as np

from ...agents.actor import Actor
from ...baselines.constant import BestConstant, Constant
from ...core.errors import require_extra
from ...envs.learning_curve import Curve, LearningCurve
from ...envs.match import Match
from ...envs.policy import Policy
from ..config import Task
from ..record import rounds
from ..support.console import silent


def train_deep(
    task: Task, seed: int, advance: Callable[..., None] = silent, folder: Path | None = None
) -> tuple[Actor, Curve]:
    """Trains deep RL for the agents of `task`, on its training days. It needs the `rl` extra.

    `seed`, `advance`, `folder` and the result are as in `gridbid.agents.training.train`.
    """
    require_extra("rl", "stable_baselines3", "tensorboard")
    from ...agents.training import train

    game = task.game(task.train.copies, "training", engine=task.train.engine)
    return train(
        Match(game, game.select(task.agents), task.rivals), task.train, seed, advance, folder
    )


def practise(
    task: Task, policy: Policy, seed: int, advance: Callable[..., None] = silent, copies: int = 1
) -> Curve:
    """Plays the training days in one market, or in `copies` that all draw the same days."""
    game = task.game(copies, "training", engine=task.train.engine)
    match = task.lineup(game, policy)
    (rng,) = np.random.default_rng(seed).spawn(1)  # a stream that no plain seed gives
    match.reset([deepcopy(rng) for _ in range(copies)])
    agents = [game.index(agent) for agent in game.select(task.agents)]
    days = task.train.days_in(game)
    keeper = LearningCurve(game, agents, days, advance)
    for profit in rounds(match, days * game.rounds_per_day // copies):
        keeper.add(game.by_agent(profit), len(game.steps))
    return keeper.curve


def train_constant(task: Task, learner: BestConstant, seed: int) -> tuple[Constant, Curve]:
    """Each candidate gets a copy of the market, and each copy's days count as training days."""
    most = task.train.days_in(task.game(1, "training", engine=task.train.engine))
    days = min(learner.days or most, most)
    learner = BestConstant(days, learner.candidates)
    curve = practise(task, learner, seed, copies=learner.candidates)
    return learner.found(), curve
