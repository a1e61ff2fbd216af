"""Learning curves, on one scale for every kind of learner."""

from collections.abc import Callable, Sequence
from typing import Any

from ..core.arrays import Array
from .game import Game

__all__ = ["LearningCurve"]

POINTS = 40
Curve = list[tuple[float, float]]  # market days so far, and the agents' mean profit per day
# Told the market days so far, with a function that gives the policy as it is now.
Watch = Callable[[float, Callable[[], Any]], None]


class LearningCurve:
    """Averages some agents' summed profit over about 40 equal stretches of their training.

    Args:
        game: The game that they play.
        agents: Their positions.
        days: The market days of training, summed over the copies.
        advance: Called with the market days of each step, for a progress bar.

    Attributes:
        curve: For each stretch, the market days so far and the mean profit in money a day.
    """

    def __init__(
        self, game: Game, agents: Sequence[int] | Array, days: int, advance: Callable[..., None]
    ) -> None:
        self.agents, self.advance = agents, advance
        self.days_per_step = game.copies / game.rounds_per_day / len(game.steps)
        self.stretch = max(round(days * game.rounds_per_day / POINTS / game.copies), 1) * len(
            game.steps
        )
        self.steps, self.total = 0, 0.0
        self.curve: Curve = []

    @property
    def days(self) -> float:
        """The market days so far, summed over the copies."""
        return self.steps * self.days_per_step

    def add(self, profit: Array, steps: int = 1) -> bool:
        """Takes (copies, agents) profit over `steps` steps. True if that made a new point."""
        self.steps += steps
        self.total += float(profit[:, self.agents].sum())
        self.advance(steps * self.days_per_step)
        if self.steps % self.stretch:
            return False
        self.curve.append((self.days, self.total / (self.stretch * self.days_per_step)))
        self.total = 0.0
        return True

    def state(self) -> list[Any]:
        """The steps so far, the profit of the open stretch and the curve, as JSON can hold them."""
        return [self.steps, self.total, self.curve]

    def resume(self, state: list[Any]) -> None:
        """Goes on from a saved `state`, and advances the progress bar to there."""
        self.steps, self.total, points = state
        self.curve = [tuple(point) for point in points]
        self.advance(self.days)
