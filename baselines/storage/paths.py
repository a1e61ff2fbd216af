"""The most that some agents could earn over an episode, with the others' actions as they were.

It is dynamic programming forwards in time, over the agents' own state: their charge, or the output
that a ramp limit holds them near. Each range of that state keeps the best path that has reached it.
A path carries the whole market's state, so its profit is one that could really be earned.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...cases.day import Day
from ...core.arrays import Array, known_mean
from ...envs.game import Game, Holdings
from ...envs.spaces.bids import DAY_AHEAD, RESERVE_PRICE, RUN

SWEEPS = 4  # rounds of offers in each step. Each looks closer where the last one's results differ


class Episode(NamedTuple):
    """Some days or rounds in a row, in one copy of a game with memory.

    Attributes:
        days: Their conditions, each as a batch of one. Only the first one's state counts.
        actions: All agents', as (days, agents, action), or on a discrete grid (days, agents, steps).
    """

    days: Sequence[Day]
    actions: Array


class Replay(NamedTuple):
    """How an episode turns out.

    Attributes:
        days: Each day, in the state that the days before it left.
        profit: (days, units) money.
        held: What each day left, as arrays of (days, units).
    """

    days: list[Day]
    profit: Array
    held: Holdings

    @property
    def mean_price(self) -> Array:
        """(units,) the episode's mean price per MWh at each store's node, and 0 for the rest."""
        return known_mean(self.held.price, 0, 0.0)

    def earned(self, worth: Array) -> Array:
        """(units,) profit, plus the change in stored energy at (units,) `worth` per MWh."""
        return self.profit.sum(axis=0) + self.held.gained.sum(axis=0) * worth


def replay(game: Game, episode: Episode) -> Replay:
    """Plays an `episode` in `game`, which it leaves as it is."""
    days, profits, held, outcome = [], [], [], None
    for day, joint in zip(*episode, strict=True):
        days.append(day if outcome is None else game.carry(outcome, day))
        outcome = game.play_day(days[-1], joint[None])
        profits.append(outcome.profit)
        held.append(game.holdings(outcome))
    parts = map(np.concatenate, zip(*held, strict=True))
    return Replay(days, np.concatenate(profits), Holdings(*parts))


def best_path(
    game: Game,
    episode: Episode,
    movers: Sequence[int],
    worth: Array,
    candidates: int,
    known: Sequence[Array] = (),
    advance: Callable[[], None] = lambda: None,
) -> tuple[float, Array]:
    """The best that the `movers` are found to do together.

    Args:
        game: The game, best on the compiled engine.
        episode: What was played.
        movers: The agents' positions.
        worth: (units,) money for each MWh that a store gains.
        candidates: About how many offers to try in each step.
        known: Other actions, each as (days, movers, action), that it must be no worse than.
        advance: Called after each day.

    Returns:
        Their profit with the change in stored energy, and their (days, movers, action) actions.
    """
    search = _Search(game, list(movers), worth, candidates)
    lanes = np.stack([episode.actions[:, movers], *known], axis=1)
    own = np.arange(lanes.shape[1])  # the first paths follow the known actions to the end
    today, totals, steps = episode.days[0].take(0 * own), np.zeros(len(own)), []
    for t, joint in enumerate(episode.actions):
        tries, gains, levels = search.tried(today, joint, lanes[t])
        reached = (totals[:, None] + gains).ravel()
        order = np.argsort(-reached, kind="stable")
        _, first = np.unique(np.rint(levels.ravel()[order] * search.ranges), return_index=True)
        kept = np.r_[own * gains.shape[1] + own, order[first]]
        path, choice = np.divmod(kept, gains.shape[1])
        totals = reached[kept]
        steps.append((path, tries[path, choice]))
        if t + 1 < len(episode.days):
            outcome = game.play_day(today.take(path), search.joint(joint, tries[path, choice]))
            today = game.carry(outcome, episode.days[t + 1].take(0 * path))
        advance()
    at, actions = totals.argmax(), []
    for path, chosen in reversed(steps):
        actions.append(chosen[at])
        at = path[at]
    return float(totals.max()), np.array(actions[::-1])


class _Search:
    """Tries the movers' offers in one step, from several states at once."""

    def __init__(self, game: Game, movers: list[int], worth: Array, candidates: int) -> None:
        self.game, self.movers, self.candidates = game, movers, candidates
        self.units = game.slots[movers][game.slots[movers] >= 0]
        self.worth, self.ranges = worth[self.units], round(np.sqrt(candidates) / 1.5)
        self.lines = _lines(game, movers)

    def joint(self, played: Array, own: Array) -> Array:
        joint = np.repeat(played[None], len(own), axis=0)
        joint[:, self.movers] = own
        return joint

    def tried(self, today: Day, played: Array, known: Array) -> tuple[Array, ...]:
        """Actions as (states, tries, movers, action), with the `known` first, and their gains and levels."""
        states, game = len(today["elapsed"]), self.game
        if game.grid is not None and self.lines:
            every = np.arange(len(game.grid))[:, None, None] + 0 * known[:1]
            known = np.concatenate([known, every[:: max(len(every) // self.candidates, 1)]])
        tries = np.broadcast_to(known, (states, *known.shape))
        found = [(tries, *self._results(today, played, tries))]
        count = max(self.candidates // (states * SWEEPS * max(len(self.lines), 1)), 5)
        for moving, offset, others in self.lines if game.grid is None else ():
            places, results = (
                np.tile(np.linspace(-1, 1, count), (states, 1)),
                np.zeros((3, states, 0)),
            )
            for sweep in range(SWEEPS):
                places = _closer(results, count) if sweep else places
                tries = places[..., None, None] * moving + offset + others * known[0]
                found.append((tries, *self._results(today, played, tries)))
                results = np.concatenate([results, [places, *found[-1][1:]]], axis=2)
        return tuple(np.concatenate(parts, axis=1) for parts in zip(*found, strict=True))

    def _results(self, today: Day, played: Array, tries: Array) -> tuple[Array, Array]:
        shape, units = tries.shape[:2], self.units
        rows = today.take(np.repeat(np.arange(shape[0]), shape[1]))
        outcome = self.game.play_day(rows, self.joint(played, tries.reshape(-1, *tries.shape[2:])))
        held = self.game.holdings(outcome)
        gain = outcome.profit[:, units].sum(axis=1) + held.gained[:, units] @ self.worth
        level = held.level[:, units[~np.isnan(held.level[0, units])]]
        return gain.reshape(shape), (level.sum(axis=1) / max(level.shape[1], 1)).reshape(shape)


def _lines(game: Game, movers: list[int]) -> list[Array]:
    """Lines of flat offers, from the floor to the cap, which between them win any quantity.

    Each is (3, movers, action): what moves along it, what stays, and what is as it was played.
    """
    seats = game.seats(movers)
    keeping, shape = seats.keeping[..., None, None], seats.offers.truthful.shape
    if len(game.steps) > 1 or not (game.rounds_per_day > 1 or keeping.any()):
        return []
    prices, roles = seats.offers.prices_in(DAY_AHEAD), np.arange(shape[-1])
    first, every = np.isin(roles, prices[:1] or roles), np.isin(roles, prices or roles)
    # A generator's later prices go to the floor, which makes its offer flat.
    moving, offset = np.where(keeping, every, first), np.where(keeping, 0, -1.0 * (every & ~first))
    mixed = keeping.any() and not keeping[seats.units >= 0].all()
    lines = []
    for chosen in (keeping, ~keeping) if mixed else (keeping | True,):
        parts = (moving * chosen, offset * chosen, ~chosen)
        lines.append(
            np.array([np.broadcast_to(v, shape) for v in parts]).reshape(3, len(movers), -1)
        )
    kinds = seats.offers.types
    running, reserve = (
        np.resize([k == own for k in kinds], lines[0].shape[1:]) for own in (RUN, RESERVE_PRICE)
    )
    if reserve.any():
        lines.append(np.array([reserve, 0 * reserve, ~reserve]))
    if running.any():
        # Each line is tried with the units running, and one more has them stop.
        lines = [
            np.array([moving * ~running, np.where(running, 1, offset), rest * ~running])
            for moving, offset, rest in lines
        ]
        lines.append(np.array([0 * running, -1.0 * running, ~running]))
    return lines


def _closer(results: Array, count: int) -> Array:
    """(states, count) new places on a line: between those whose results differ, or are the best.

    `results` is (3, states, tries): the places so far, their gains and their levels.
    """
    places, gains, levels = np.take_along_axis(results, np.argsort(results[:1], axis=2), 2)
    rank = (gains - gains.min(axis=1, keepdims=True)) / (
        np.ptp(gains, axis=1, keepdims=True) + 1e-9
    )
    moves = np.abs(np.diff(levels)) / (np.ptp(levels, axis=1, keepdims=True) + 1e-9)
    change = np.abs(np.diff(rank))
    best = np.maximum(rank[:, 1:], rank[:, :-1]) > 1 - 1e-9
    # A jump that has been pinned down already deserves no more.
    weight = (moves + change / 2 + best * (change > 1e-9) / 2) * np.diff(places) ** 0.25 + 1e-9
    edges = np.pad(weight.cumsum(axis=1) / weight.sum(axis=1, keepdims=True), [(0, 0), (1, 0)])
    rows = 2 * np.arange(len(places))[:, None]
    wanted = (np.arange(count) + 0.5) / count + rows
    return np.interp(wanted, (edges + rows).ravel(), places.ravel())
