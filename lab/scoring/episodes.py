"""Best replies in a game with memory, which span each episode.

A change in stored energy counts at the episode's mean price, so that emptying a store is no gain.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ...baselines.storage.paths import Episode, best_path, replay
from ...core.arrays import Array
from ...envs.arbitrage import Arbitrage
from ...envs.game import Game
from ...markets.price_taker import best_schedule
from ..support.console import silent
from .search import PlayedDay, best_replies


def episodes_of(plays: Sequence[PlayedDay]) -> list[Episode]:
    """The `plays`, cut where each episode begins."""
    starts = [i for i, play in enumerate(plays) if i == 0 or play.today["elapsed"][0] == 0]
    return [
        Episode([play.today for play in own], np.array([play.actions for play in own]))
        for own in (plays[first:last] for first, last in pairwise([*starts, len(plays)]))
    ]


def earned_over(game: Game, plays: Sequence[PlayedDay]) -> Array:
    """(episodes, agents): what the actions of `plays` earn in `game`, from each episode's first state."""
    runs = [replay(game, episode) for episode in episodes_of(plays)]
    return game.by_agent(np.array([run.earned(run.mean_price) for run in runs]))


def best_over(
    game: Game,
    plays: Sequence[PlayedDay],
    groups: Sequence[Sequence[int]],
    candidates: int,
    starts: Sequence[Array] = (),
    advance: Callable[..., None] = silent,
) -> Array:
    """(episodes, groups): the most that each is found to earn. The arguments are as in `best_replies`."""
    episodes, share = episodes_of(plays), 1 / (len(plays) * len(groups))
    runs = [replay(game, episode) for episode in episodes]
    if isinstance(game, Arbitrage):
        pairs = zip(episodes, runs, strict=True)
        return np.array([[foreseen(game, episode, run.mean_price[0])] for episode, run in pairs])
    hints, first = None, 0
    if game.rounds_per_day == 1:
        # An offer for a day has too many shapes to sweep, so each day's own best reply is tried.
        days = [day for run in runs for day in run.days]
        again = [play._replace(today=day) for play, day in zip(plays, days, strict=True)]
        hints = best_replies(
            game, again, groups, candidates, starts, lambda x: advance(x / 2)
        ).actions
        share /= 2
    best = np.empty((len(episodes), len(groups)))
    for row, episode, run in zip(best, episodes, runs, strict=True):
        for i, group in enumerate(map(list, groups)):
            known = [0 * episode.actions[:, group] + start[group] for start in starts]
            known += [] if hints is None else [hints[first : first + len(run.days), i]]
            row[i], _ = best_path(
                game, episode, group, run.mean_price, candidates, known, lambda: advance(share)
            )
        first += len(run.days)
    return best


def foreseen(game: Arbitrage, episode: Episode, worth: float) -> float:
    """The most that the store of `game` can earn in an `episode`, if a MWh that it gains has this `worth`."""
    store, hours = game.case.stores, game.case.period_hours
    prices = np.concatenate([game.prices_on(day).ravel() for day in episode.days])
    first = episode.days[0]["stored"]
    mw = best_schedule(store, first.item(), prices, hours, worth)
    drawn, delivered = np.maximum([-mw, mw], 0)[:, None, :, None]
    gained = (store.over_day(first, drawn, delivered, hours)[0, -1] - first).item()
    money = np.nan_to_num(prices) @ mw - store.wear_cost[0] * delivered.sum()
    return float(money * hours + worth * gained)
