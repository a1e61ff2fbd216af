"""Gives a policy its days of learning on a task, whether it is a baseline or deep RL."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from pickle import PickleError

import numpy as np

from ...agents.actor import Actor
from ...baselines.constant import BestConstant, Constant
from ...core.errors import require_extra
from ...envs.learning_curve import Curve, LearningCurve, Watch
from ...envs.match import Match
from ...envs.policy import Policy
from ..config import Task
from ..record import rounds
from ..support.console import silent


def train_deep(
    task: Task,
    seed: int,
    advance: Callable[..., None] = silent,
    folder: Path | None = None,
    watch: Watch | None = None,
) -> tuple[Actor, Curve]:
    """Trains deep RL for the agents of `task`, on its training days. It needs the `rl` extra.

    `seed`, `advance`, `folder`, `watch` and the result are as in `gridbid.agents.training.train`.
    """
    require_extra("rl", "stable_baselines3", "tensorboard")
    from ...agents.training import train

    game = task.game(task.train.copies, "training", engine=task.train.engine)
    match = Match(game, game.select(task.agents), task.rivals)
    return train(match, task.train, seed, advance, folder, watch, sample=task.mixed)


def practise(
    task: Task,
    policy: Policy,
    seed: int,
    advance: Callable[..., None] = silent,
    copies: int = 1,
    watch: Watch | None = None,
) -> Curve:
    """Plays the training days in one market, or spread over several `copies`.

    A policy with `memory_days` plays only so many, as it would forget the rest. `watch` is as in
    `train_deep`, and is told of each whole day.
    """
    game = task.game(copies, "training", engine=task.train.engine)
    match = task.lineup(game, policy)
    rngs = np.random.default_rng(seed).spawn(copies)  # streams that no plain seed gives
    # `best_constant` compares its copies, which is sharpest on the same days.
    match.reset([deepcopy(rngs[0]) for _ in rngs] if isinstance(policy, BestConstant) else rngs)
    agents = game.positions(task.agents)
    days = task.train.days_in(game)
    days = min(days, getattr(policy, "memory_days", None) or days)
    keeper = LearningCurve(game, agents, days, advance)
    for profit in rounds(match, days * game.rounds_per_day // copies):
        keeper.add(game.by_agent(profit), len(game.steps))
        if watch and keeper.steps % (game.rounds_per_day * len(game.steps)) == 0:
            watch(keeper.days, partial(as_it_stands, policy))
    return keeper.curve


def as_it_stands(policy: Policy) -> Policy | None:
    """A copy of a `policy` that learns, to try out without teaching it. None if it cannot be copied."""
    if isinstance(policy, BestConstant):
        return policy.found()
    try:
        return deepcopy(policy) if hasattr(policy, "learn") else policy
    except (TypeError, RuntimeError, PickleError):
        return None


def train_constant(
    task: Task, learner: BestConstant, seed: int, watch: Watch | None = None
) -> tuple[Constant, Curve]:
    """Each candidate gets a copy of the market, and each copy's days count as training days."""
    most = task.train.days_in(task.game(1, "training", engine=task.train.engine))
    days = min(learner.days or most, most)
    learner = BestConstant(days, learner.candidates)
    curve = practise(task, learner, seed, copies=learner.candidates, watch=watch)
    return learner.found(), curve
