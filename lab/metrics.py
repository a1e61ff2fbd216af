"""Measures of a recorded run. Money and energy are per day."""

from collections.abc import Sequence

import numpy as np

from ..cases.arrays import Array
from .record import Record


def per_day(record: Record, hourly: Array) -> float:
    """The daily total of a (days, periods) rate."""
    hours = record.game.rules["period_hours"] * record.game.rounds_per_day
    return float(hourly.sum(axis=1).mean() * hours)


def profit(record: Record, agents: Sequence[str] | None = None) -> float:
    """Summed over `agents`: all, by default."""
    game = record.game
    chosen = [game.index(agent) for agent in game.select(agents)]
    return float(game.by_agent(record.profit)[:, chosen].sum(axis=1).mean() * game.rounds_per_day)


def price(record: Record) -> float:
    """The demand-weighted mean price."""
    return float(np.average(record["system_price"], weights=record["demand"] + 1e-12))


def summary(record: Record, agents: Sequence[str] | None = None) -> dict[str, float]:
    return {
        "profit": profit(record, agents),
        "price": price(record),
        "consumer_cost": per_day(record, record["consumer_cost"]),
        "shed": per_day(record, record["shed"]),
    }
