"""The most that some agents could earn by changing their offers for one day.

This is a batched search on the compiled engine, so what it finds is a lower bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..cases.arrays import Array
from ..envs.actions import greed
from ..envs.game import Day, Game

CANDIDATES = 600
ROUNDS = 10
FIRST_RADIUS, LAST_RADIUS = 0.4, 0.001
BATCH_NUMBERS = 300_000  # by period and unit: what fits a processor's cache


class Play(NamedTuple):
    """One day of one copy: its conditions, and all agents' actions."""

    today: Day
    actions: Array  # (agents, action), or on a discrete grid (agents, steps)

    @classmethod
    def of(cls, game: Game, today: Day, by_step: Sequence[Array]) -> "Play":
        """Each step reads its own part of an action, so the steps merge into one."""
        first = {key: values[:1] for key, values in today.items()}
        if game.grid is not None:
            return cls(first, np.column_stack(by_step))
        step = [i for i, roles in enumerate(game.steps) for _ in roles]
        return cls(first, np.clip(np.choose(np.resize(step, by_step[0].shape), by_step), -1, 1))


def payoffs(game: Game, today: Day, joint: Array) -> Array:
    """(candidates, agents): the day's profits under each of many joint actions."""
    size = max(BATCH_NUMBERS // (game.rules["periods"] * len(game.plants.names)), 1)
    profits = []
    for actions in np.split(joint, range(size, len(joint), size)):
        day, profit = {k: np.repeat(v, len(actions), axis=0) for k, v in today.items()}, 0.0
        for step in range(len(game.steps)):
            values = game.decode(actions if game.grid is None else actions[..., step])
            outcome = game.play(day, step, values)
            day, profit = outcome.today, profit + outcome.profit  # type: ignore[assignment]
        profits.append(game.by_agent(np.asarray(profit)))
    return np.concatenate(profits)


def best_deviation(
    game: Game, play: Play, movers: Sequence[int], candidates: int = CANDIDATES
) -> tuple[float, Array]:
    """The movers' highest summed profit with all others as they played, and the actions for it."""
    rng, who = np.random.default_rng(0), list(movers)
    best, most = play.actions[who], -np.inf
    for turn in range(ROUNDS + 1 if game.grid is None else 2 * len(game.steps)):
        if game.grid is not None:
            tries = _on_the_grid(game, best, turn, candidates, rng)
        elif turn == 0:
            tries = _spread_out(game, best, candidates // 3, rng)
        else:
            radius = np.geomspace(FIRST_RADIUS, LAST_RADIUS, ROUNDS)[turn - 1]
            tries = _nearby(game, best, radius, max(2 * candidates // (3 * ROUNDS), 2), rng)
        joint = np.repeat(play.actions[None], len(tries), axis=0)
        joint[:, who] = tries
        profit = payoffs(game, play.today, joint)[:, who].sum(axis=1)
        if profit.max() > most:
            best, most = tries[profit.argmax()], float(profit.max())
    return most, best


def _spread_out(game: Game, played: Array, count: int, rng: np.random.Generator) -> Array:
    """What was played, then even mark-ups, flat offers and random curves, the same for all movers."""
    levels = np.r_[0, np.linspace(-1, 1, max(count // 4, 2))][:, None]
    even = levels * [greed(role) for role in game.roles]
    flat = np.where([role.endswith("high") for role in game.roles], -1, even)
    curves = np.vstack([even, flat, rng.uniform(-1, 1, (count // 2, len(game.roles)))])
    tries = np.tile(curves[:, None], (1, len(played), played.shape[1] // len(game.roles)))
    return np.concatenate([played[None], tries])


def _nearby(game: Game, best: Array, radius: float, count: int, rng: np.random.Generator) -> Array:
    """Random moves of some roles: of all the movers' units and periods together, or of a few."""
    shape = (count, len(best), game.slots.shape[1], game.offers.truthful.shape[1], len(game.roles))
    moves = rng.normal(0, radius, (count, 1, 1, 1, shape[4]))
    moves[::4] = moves[::4, ..., :1]
    for axis in range(1, 5):
        chosen = rng.random((count, shape[axis])) < rng.choice([0, 0.5, 1], (count, 1))
        chosen[np.arange(count), rng.integers(shape[axis], size=count)] = True
        moves = moves * np.expand_dims(chosen, [a for a in range(1, 5) if a != axis])
    return np.clip(best + moves.reshape(count, *best.shape), -1, 1)


def _on_the_grid(game: Game, best: Array, turn: int, count: int, rng: np.random.Generator) -> Array:
    """Every choice for one step, and some random changes. With one mover and one step, it is exact."""
    assert game.grid is not None
    sweep = np.repeat(best[None], len(game.grid), axis=0)
    sweep[..., turn % len(game.steps)] = np.arange(len(game.grid))[:, None]
    shape = (count // 4 * (best.size > 1), *best.shape)
    changed = np.where(
        rng.random(shape) < 2 / best.size, rng.integers(len(game.grid), size=shape), best
    )
    return np.concatenate([best[None], sweep, changed])
