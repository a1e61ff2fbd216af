"""Gives a policy its days of learning on a task, whether it is a baseline or deep RL."""

from collections.abc import Callable

from ..agents.actor import Actor
from ..cases.arrays import Array
from ..cases.errors import require_extra
from ..envs.game import generators
from ..envs.match import Match
from ..envs.policy import Policy
from .config import Task
from .console import silent
from .record import rounds

CURVE_POINTS = 50
# Copy i of a batch takes seed + i, so the seeds of different runs lie far apart.
SEED_SPACING = 2_000
Curve = list[tuple[float, float]]  # market days so far, and the agents' mean profit per day


def training_seed(seed: int) -> int:
    return SEED_SPACING * seed + 1


def scoring_seed(seed: int) -> int:
    return SEED_SPACING * seed


class CurveKeeper:
    """Averages the profit of a task's agents over equal stretches of training."""

    def __init__(self, match: Match, task: Task, advance: Callable[..., None]) -> None:
        game = match.game
        self.match, self.advance = match, advance
        self.own = [game.index(agent) for agent in game.select(task.agents)]
        self.days_per_step = game.copies / game.rounds_per_day / len(game.steps)
        self.stretch = max(
            round(task.train.days / CURVE_POINTS / self.days_per_step / len(game.steps)), 1
        ) * len(game.steps)
        self.steps, self.total = 0, 0.0
        self.curve: Curve = []

    def add(self, profit: Array, steps: int = 1) -> None:
        """`profit` is (copies, agents), over `steps` steps."""
        self.steps += steps
        self.total += float(profit[:, self.own].sum())
        self.advance(steps * self.days_per_step)
        if self.steps % self.stretch == 0:
            days = self.stretch * self.days_per_step
            self.curve.append((self.steps * self.days_per_step, self.total / days))
            self.total = 0.0


def train_deep(task: Task, seed: int, advance: Callable[..., None] = silent) -> tuple[Actor, Curve]:
    require_extra("rl", "stable_baselines3")
    from ..agents.training import train

    game = task.game(task.train.copies, engine=task.train.engine)
    match = Match(game, game.select(task.agents), task.rivals)
    keeper = CurveKeeper(match, task, advance)
    actor = train(match, task.train, training_seed(seed), lambda: keeper.add(match.profit))
    return actor, keeper.curve


def practise(task: Task, policy: Policy, seed: int, advance: Callable[..., None] = silent) -> Curve:
    """Plays all the training days in one market, so that one learner sees them all."""
    game = task.game(engine=task.train.engine)
    match = task.lineup(game, policy)
    match.reset(generators(training_seed(seed), 1))
    keeper = CurveKeeper(match, task, advance)
    for profit in rounds(match, task.train.days * game.rounds_per_day):
        keeper.add(game.by_agent(profit), len(game.steps))
    return keeper.curve
