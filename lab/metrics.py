"""Measures of a recorded run. Money and energy are per day. `agents` is all of them, by default."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..cases.arrays import Array
from .record import Record
from .search import CANDIDATES, Play, best_deviation, payoffs

Agents = Sequence[str] | str | None
SEARCH_DAYS = 3


def _indices(record: Record, agents: Agents) -> list[int]:
    return [record.game.index(agent) for agent in record.game.select(agents)]


def _per_day(record: Record, name: str) -> float:
    """The daily total of an hourly rate, or 0 where the game has no such thing."""
    if name not in record.arrays:
        return 0.0
    hours = record.game.rules["period_hours"] * record.game.rounds_per_day
    return float(record[name].sum(axis=1).mean() * hours)


def _ratio(top: float | Array, bottom: float | Array) -> float:
    return float(top / bottom) if np.abs(bottom) > 1e-6 else np.nan


def profit(record: Record, agents: Agents = None) -> float:
    by_agent = record.game.by_agent(record.profit)[:, _indices(record, agents)]
    return float(by_agent.sum(axis=1).mean() * record.game.rounds_per_day)


def price(record: Record) -> float:
    """The demand-weighted mean day-ahead price, or in curtailment the last accepted bid."""
    return _ratio((record["system_price"] * record["demand"]).sum(), record["demand"].sum())


def markup(record: Record, agents: Agents = None) -> float:
    """Marginal offers over marginal costs, less 1, weighted by the MW that were accepted."""
    units = record.game.slots[_indices(record, agents)]
    offer, cost, mw = (
        record[k][..., units[units >= 0]] for k in ("offer", "marginal_cost", "accepted")
    )
    return _ratio(np.sum((offer - cost) * mw, dtype=float), np.sum(np.abs(cost) * mw, dtype=float))


def consumer_cost(record: Record) -> float:
    return _per_day(record, "consumer_cost")


def balancing_cost(record: Record) -> float:
    """What the operator pays, net, for redispatch or curtailment."""
    return _per_day(record, "redispatch_cost") + _per_day(record, "curtailment_cost")


def shed(record: Record) -> float:
    return _per_day(record, "shed")


def efficiency(record: Record) -> float:
    """The least possible true cost over the actual one. Shed load counts at the shortage price."""
    shortage = getattr(record.game.case, "shortage_price", 0.0)
    actual = _per_day(record, "cost") + shortage * shed(record)
    return _ratio(_per_day(record, "least_cost"), actual)


def _sample(record: Record, days: int) -> list[Play]:
    """Evenly spaced, and ending on the last."""
    count = min(days * record.game.rounds_per_day, len(record.plays))
    return [record.plays[len(record.plays) * (i + 1) // count - 1] for i in range(count)]


def exploitability(
    record: Record, agents: Agents = None, days: int = SEARCH_DAYS, candidates: int = CANDIDATES
) -> pd.Series:
    """By agent: a lower bound on its gain from changing only its own offers for a day."""
    game, chosen, plays = record.game.quickest(), _indices(record, agents), _sample(record, days)
    gains = np.zeros(len(chosen))
    for play in plays:
        earned = payoffs(game, play.today, play.actions[None])[0]
        gains += [
            max(best_deviation(game, play, [i], candidates)[0] - earned[i], 0) for i in chosen
        ]
    return pd.Series(gains / len(plays) * game.rounds_per_day, [game.agents[i] for i in chosen])


def collusion_index(
    record: Record, agents: Agents = None, days: int = SEARCH_DAYS, candidates: int = CANDIDATES
) -> float:
    """0 at the agents' truthful profit, and 1 at the highest joint profit that a search finds."""
    game, chosen = record.game.quickest(), _indices(record, agents)
    actual = truthful = most = 0.0
    for play in _sample(record, days):
        joint = np.array([play.actions, play.actions])
        joint[1, chosen] = 0
        earned, plain = payoffs(game, play.today, joint)[:, chosen].sum(axis=1)
        actual, truthful = actual + earned, truthful + plain
        most += best_deviation(game, play, chosen, candidates)[0]
    return _ratio(actual - truthful, most - truthful)


def summary(record: Record, agents: Agents = None) -> dict[str, float]:
    """Every measure that needs no search."""
    return {
        "profit": profit(record, agents),
        "price": price(record),
        "markup": markup(record, agents),
        "consumer_cost": consumer_cost(record),
        "efficiency": efficiency(record),
        "balancing_cost": balancing_cost(record),
        "shed": shed(record),
    }
