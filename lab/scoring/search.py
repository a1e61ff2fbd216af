"""The most that some agents could earn by changing their offers for one day.

A broad first round finds a few promising offers, and each then climbs by random moves. All days
and agents go through a round together, as one batch. What it finds is a lower bound.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...cases.day import Day
from ...core.arrays import Array
from ...envs.game import Game
from ...envs.policy import Lineup, PolicyLike
from ...envs.spaces.candidates import random_moves, spread_of_offers
from ...envs.spaces.seats import Seats
from ..support.console import silent

CANDIDATES = 600
BROAD_SHARE = 0.3  # of the candidates, for the first round
# How many restarts climb in each later round. The weaker ones are dropped on the way.
CLIMBERS = (4,) * 3 + (2,) * 4 + (1,) * 9
APART = 0.15  # restarts differ by this much in some number of the action
FIRST_RADIUS, SHRINK, RADIUS_LIMITS = 0.1, 0.4, (1e-5, 0.3)
TREND_SHARE = 0.3  # of the moves go on as recent gains did, which follows a narrow ridge
BORROWING_ROUNDS = (6, 10)  # these also try the best replies of other days
TYPICAL_DAYS = 200  # on which a reply to a mixed strategy is sought
BATCH_NUMBERS = 300_000  # by period and unit: what fits a processor's cache
SEARCH_NUMBERS = 20_000_000  # in all the actions of the days that are searched together

# From (days, groups, ..., agents of a group, action) to the profits (days, groups, ...).
Objective = Callable[[Array], Array]


class PlayedDay(NamedTuple):
    """One day of one copy.

    Attributes:
        today: Its conditions, as a batch of one.
        actions: All agents', as (agents, action), or on a discrete grid (agents, steps).
    """

    today: Day
    actions: Array

    @classmethod
    def of(cls, game: Game, today: Day, by_step: Sequence[Array]) -> "PlayedDay":
        """Each step reads its own part of an action, so the steps merge into one."""
        first = Day.of(today).take(slice(1))
        if game.grid is not None:
            return cls(first, np.column_stack(by_step))
        step = [i for i, roles in enumerate(game.steps) for _ in roles]
        return cls(first, np.clip(np.choose(np.resize(step, by_step[0].shape), by_step), -1, 1))


class Replies(NamedTuple):
    """The best that a search found for each day and group of agents.

    Attributes:
        profit: (days, groups) money, summed over a group's agents.
        actions: (days, groups, agents of a group, action).
    """

    profit: Array
    actions: Array


def payoffs(game: Game, today: Day, joint: Array) -> Array:
    """(candidates, agents): the day's profits under each of many joint actions."""
    return np.concatenate(
        [_profits(game, today, 0 * rows, joint[rows]) for rows in _batches(game, len(joint))]
    )


def played_profits(game: Game, plays: Sequence[PlayedDay]) -> Array:
    """(days, agents): what was earned on each of the `plays`, in a game without memory."""
    profit = np.empty((len(plays), len(game.agents)))
    for days in _alike(plays, _batch_size(game)):
        today, joint = zip(*(plays[day] for day in days), strict=True)
        profit[days] = _profits(game, Day.joined(today), np.arange(len(days)), np.array(joint))
    return profit


def constant_actions(game: Game, policy: PolicyLike) -> Array:
    """The joint action, shaped as in `PlayedDay`, of a policy that looks at nothing but the step."""
    lineup = Lineup(game, policy, range(len(game.agents)))
    lineup.start(game, np.random.default_rng(0))
    observations = np.zeros((1, len(game.agents), *game.observation_space.shape))
    by_step = np.zeros((len(game.steps), 1, len(game.agents), *(game.action_space.shape or ())))
    for step, actions in enumerate(by_step):
        observations[..., game.observed.slices["step"]] = step
        lineup.act(observations, actions)
    return PlayedDay.of(game, Day(), list(by_step[:, 0])).actions


def best_replies(
    game: Game,
    plays: Sequence[PlayedDay],
    groups: Sequence[Sequence[int]],
    candidates: int = CANDIDATES,
    starts: Sequence[Array] = (),
    advance: Callable[..., None] = silent,
) -> Replies:
    """The best that each group of agents could have done each day, with the others as they played.

    Args:
        game: The game, best on the compiled engine.
        plays: The days.
        groups: The positions of agents that change their actions together. All are of one size.
        candidates: How many actions to try for each day and group, per two numbers of an offer.
            From six numbers, it tries twice that.
        starts: Joint actions, shaped as in `PlayedDay`, that the answer must be no worse than.
        advance: Called with each share of the work as it is done.
    """
    who, seats, rng = np.array(groups), game.seats([0]), np.random.default_rng(0)
    budget = _budget(game, candidates)
    played = np.array([play.actions for play in plays])[:, who]
    known = np.stack([played, *(np.broadcast_to(start[who], played.shape) for start in starts)], 2)
    found = Replies(np.empty(played.shape[:2]), np.empty(played.shape))
    search = _best_offers if game.grid is None else _best_choices
    for days in _alike(plays, max(SEARCH_NUMBERS // (budget * played[0].size), 1)):
        objective = partial(_deviation_profits, game, [plays[day] for day in days], who)
        share = len(days) / len(plays)
        found.profit[days], found.actions[days] = search(
            objective, known[days], seats, budget, rng, lambda done, of=share: advance(done * of)
        )
    return found


def best_fixed_reply(
    game: Game,
    plays: Sequence[PlayedDay],
    group: Sequence[int],
    candidates: int = CANDIDATES,
    starts: Sequence[Array] = (),
) -> float:
    """The most that a `group` could have earned over all the `plays`, with one action for them all.

    That is the best reply to a mixed strategy. The other arguments are as in `best_replies`.
    """
    who, rng = np.array([group]), np.random.default_rng(0)
    others = np.delete([play.actions for play in plays], group, axis=1).reshape(len(plays), -1)
    # Days that are evenly spaced by the others' actions stand for them all, far better than a draw.
    order = np.lexsort([np.arange(len(plays)), *others.T[::-1]])
    parts = np.array_split(order, min(TYPICAL_DAYS, len(plays)))
    typical = [plays[part[len(part) // 2]] for part in parts]
    own = (play.actions for play in typical[:: max(len(typical) // 5, 1)])
    known = np.array([*own, *starts])[None, None][:, :, :, group]
    search = _best_offers if game.grid is None else _best_choices
    objective = partial(_total_profits, game, typical, who)
    _, found = search(objective, known, game.seats([0]), _budget(game, candidates), rng, silent)
    # Only all the days can say what it really earns.
    tries = np.concatenate([found[:, :, None], known[:, :, known.shape[2] - len(starts) :]], axis=2)
    return float(_total_profits(game, plays, who, tries).max())


def best_deviation(
    game: Game, play: PlayedDay, movers: Sequence[int], candidates: int = CANDIDATES
) -> tuple[float, Array]:
    """The movers' highest summed profit with all others as they played, and the actions for it."""
    found = best_replies(game, [play], [movers], candidates)
    return float(found.profit[0, 0]), found.actions[0, 0]


def _budget(game: Game, candidates: int) -> int:
    pairs = max(len(game.roles) // 2, 1)
    return (
        candidates * pairs * (2 if pairs > 2 else 1)
    )  # ridges in six numbers take longer to climb


def _alike(plays: Sequence[PlayedDay], most: int) -> list[list[int]]:
    """Sets of at most `most` days that can be stacked, as they have the same kinds of condition."""
    kinds: dict[frozenset[str], list[int]] = {}
    for day, play in enumerate(plays):
        kinds.setdefault(frozenset(play.today), []).append(day)
    return [days[i : i + most] for days in kinds.values() for i in range(0, len(days), most)]


def _batch_size(game: Game) -> int:
    return int(max(BATCH_NUMBERS // (game.rules["periods"] * len(game.plants.names)), 1))


def _batches(game: Game, count: int) -> list[Array]:
    size = _batch_size(game)
    return np.split(np.arange(count), range(size, count, size))


def _profits(game: Game, days: Day, day: Array, joint: Array) -> Array:
    """(rows, agents), where each row plays its `joint` action on its `day` of the `days`."""
    outcome = game.play_day(Day.of(days).take(day), joint)
    if not game.has_memory:
        return game.by_agent(outcome.profit)
    held = game.holdings(outcome)  # so that emptying a store is no gain
    return game.by_agent(outcome.profit + held.gained * np.nan_to_num(held.price))


def _deviation_profits(game: Game, plays: Sequence[PlayedDay], who: Array, tries: Array) -> Array:
    days = Day.joined([play.today for play in plays])
    played = np.array([play.actions for play in plays])
    flat = tries.reshape(*tries.shape[:2], -1, *tries.shape[-2:])
    profit = np.empty(flat.shape[:3])
    for rows in _batches(game, profit.size):
        day, group, _ = at = np.unravel_index(rows, profit.shape)
        joint, movers = played[day], (np.arange(len(rows))[:, None], who[group])
        joint[movers] = flat[at]
        profit[at] = _profits(game, days, day, joint)[movers].sum(axis=1)
    return profit.reshape(tries.shape[:-2])


def _total_profits(game: Game, plays: Sequence[PlayedDay], who: Array, tries: Array) -> Array:
    """As `_deviation_profits`, where the `tries` of one day are played on all, and summed."""
    total = np.zeros(tries.shape[:-2])
    for days in _alike(plays, max(SEARCH_NUMBERS // tries.size, 1)):
        repeated = np.repeat(tries, len(days), axis=0)
        total += _deviation_profits(game, [plays[day] for day in days], who, repeated).sum(axis=0)
    return total


def _best_offers(
    objective: Objective,
    known: Array,
    seats: Seats,
    budget: int,
    rng: np.random.Generator,
    advance: Callable[..., None],
) -> tuple[Array, Array]:
    broad = spread_of_offers(seats, int(BROAD_SHARE * budget), rng)[:, None]
    if (movers := known.shape[-2]) > 1:
        # A group may do best by acting alike, or by each taking a different part.
        unlike = rng.choice(broad[:, 0], (len(broad), movers))
        extremes = rng.choice([-1.0, 0.0, 1.0], unlike.shape)
        broad = np.concatenate([np.repeat(broad, movers, axis=1), unlike, extremes])
    profit, best = _restarts(objective, known, broad)
    advance(BROAD_SHARE)
    radius, trend = np.full(profit.shape, FIRST_RADIUS), np.zeros(best.shape)
    count = max(int((1 - BROAD_SHARE) * budget / sum(CLIMBERS)), 2)
    for turn, climbers in enumerate(CLIMBERS):
        kept = np.argsort(-profit, axis=-1, kind="stable")[..., :climbers]
        profit, best, radius, trend = (_taken(v, kept) for v in (profit, best, radius, trend))
        tries = _neighbours(seats, best, radius, trend, count, rng)
        if turn in BORROWING_ROUNDS:
            others = [np.roll(best, i, axis=0) for i in range(1, min(len(best), count))]
            tries = np.concatenate([tries, *(other[:, :, :, None] for other in others)], axis=3)
        found, tried = _best_of(objective, tries)
        gained = found > profit + 1e-9 * np.abs(profit)
        move = np.where(gained[..., None, None], tried - best, 0)
        radius = np.where(
            gained, np.sqrt(radius * np.abs(move).max(axis=(-2, -1))), SHRINK * radius
        )
        radius, trend = np.clip(radius, *RADIUS_LIMITS), trend / 2 + move
        profit, best = (
            np.where(gained, found, profit),
            np.where(gained[..., None, None], tried, best),
        )
        advance((1 - BROAD_SHARE) * climbers / sum(CLIMBERS))
    return profit[:, :, 0], best[:, :, 0]


def _neighbours(
    seats: Seats, best: Array, radius: Array, trend: Array, count: int, rng: np.random.Generator
) -> Array:
    """(days, groups, climbers, count, agents of a group, action)."""
    moves = random_moves(seats, (*radius.shape, count, *best.shape[-2:]), radius[..., None], rng)
    onward = moves[:, :, :, : int(TREND_SHARE * count)]
    onward *= 0.15
    onward += trend[:, :, :, None] * rng.uniform(0, 2, (*onward.shape[:4], 1, 1))
    return np.clip(best[:, :, :, None] + moves, -1, 1)


def _best_choices(
    objective: Objective,
    known: Array,
    seats: Seats,
    budget: int,
    rng: np.random.Generator,
    advance: Callable[..., None],
) -> tuple[Array, Array]:
    """On a discrete grid it sweeps the choices of each step. For one agent and step it is exact."""
    assert seats.grid is not None
    choices, (movers, steps) = np.arange(len(seats.grid)), known.shape[-2:]
    profit, best = _restarts(objective, known, choices[:, None, None])
    for turn in range(2 * steps * (movers * steps > 1)):
        sweep = np.repeat(best[:, :, :, None], len(choices), axis=3)
        sweep[..., turn % steps] = choices[:, None]
        shape = (*profit.shape, budget // (4 * CLIMBERS[0]), movers, steps)
        redrawn = rng.random(shape) < 2 / (movers * steps)
        changed = np.where(redrawn, rng.choice(choices, shape), best[:, :, :, None])
        profit, best = _best_of(objective, np.concatenate([best[:, :, :, None], sweep, changed], 3))
    advance(1)
    winner = profit.argmax(axis=-1)[..., None]
    return _taken(profit, winner)[:, :, 0], _taken(best, winner)[:, :, 0]


def _restarts(objective: Objective, known: Array, broad: Array) -> tuple[Array, Array]:
    """The profits and actions of the best few tries that differ both in action and in profit."""
    broad = np.broadcast_to(broad, (*known.shape[:2], len(broad), *known.shape[3:]))
    tries = np.concatenate([known, broad], axis=2)
    profit = left = objective(tries)
    chosen = []
    for _ in range(CLIMBERS[0]):
        chosen.append(best := left.argmax(axis=-1)[..., None])
        near = np.abs(tries - _taken(tries, best)).max(axis=(-2, -1)) < APART
        level = np.isclose(profit, _taken(profit, best), rtol=1e-9, atol=1e-9)
        left = np.where(near | level, -np.inf, left)
    order = np.concatenate(chosen, axis=-1)
    return _taken(profit, order), _taken(tries, order)


def _best_of(objective: Objective, tries: Array) -> tuple[Array, Array]:
    """Each climber's best profit and action."""
    profit = objective(tries)
    winner = profit.argmax(axis=-1)[..., None]
    return _taken(profit, winner)[:, :, :, 0], _taken(tries, winner)[:, :, :, 0]


def _taken(values: Array, places: Array) -> Array:
    """Indexes the last axis of `places` in `values`, which may have more axes after it."""
    spread = places.reshape(places.shape + (1,) * (values.ndim - places.ndim))
    return np.take_along_axis(values, spread, places.ndim - 1)
