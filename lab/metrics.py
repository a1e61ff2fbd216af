"""Measures of a recorded run. Money and energy are per day. `agents` is all of them, by default."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..cases.case import Case
from ..cases.components import Buyers
from ..core.arrays import Array
from ..core.errors import InputError, warn
from ..envs.arbitrage import Arbitrage
from ..envs.policy import PolicyLike
from .record import Record
from .scoring.episodes import episodes_of, foreseen
from .scoring.gains import Findings, Gains, sample
from .scoring.search import CANDIDATES

__all__ = [
    "Findings",
    "balancing_cost",
    "collusion_index",
    "consumer_cost",
    "efficiency",
    "emissions",
    "exploitability",
    "foresight_share",
    "make_whole",
    "markup",
    "price",
    "profit",
    "reserve_revenue",
    "score",
    "search",
    "shed",
    "shortage_share",
    "starts",
    "summary",
    "welfare",
]

Agents = Sequence[str] | str | None
SEARCH_DAYS = 30  # a longer record is sampled, unless `days` is None
NO_SCORE = "No agent under study can improve on truthful offers, so there is no score."


def _per_day(record: Record, name: str) -> float:
    """The daily total of an hourly rate, or 0 where the game has no such thing."""
    if name not in record.arrays:
        return 0.0
    hours = record.game.rules["period_hours"] * record.game.rounds_per_day
    return float(record[name].sum(dtype=float) / len(record[name]) * hours)


def _ratio(top: float | Array, bottom: float | Array) -> float:
    return float(top / bottom) if np.abs(bottom) > 1e-6 else np.nan


def profit(record: Record, agents: Agents = None) -> float:
    """The summed profit of `agents` (by default all) in `record`, in money a day."""
    by_agent = record.game.by_agent(record.profit)[:, record.game.positions(agents)]
    return float(by_agent.sum(axis=1).mean() * record.game.rounds_per_day)


def price(record: Record) -> float:
    """The demand-weighted mean day-ahead price per MWh in `record`.

    In curtailment it is that of the last accepted bid, weighted by the volume to cut. With no
    demand, as in `Arbitrage-v0`, it is the plain mean.
    """
    if "demand" not in record.arrays:
        return float(np.nanmean(record["system_price"]))
    return _ratio((record["system_price"] * record["demand"]).sum(), record["demand"].sum())


def markup(record: Record, agents: Agents = None) -> float:
    """The marginal offers of `agents` (by default all) over their marginal costs, less 1.

    Both are weighted by the MW that were accepted in `record`. With none, it is NaN. A buyer's
    mark-up is how far it bids below its value. A store that keeps its own charge is left out, as it
    may buy or sell at any price, and has no cost to mark up.
    """
    units, storage = record.game.slots[record.game.positions(agents)], record.game.storage
    if storage and storage.by_bidder:
        units = units[units < storage.place.start]
    offer, cost, mw = (
        record[k][..., units[units >= 0]] for k in ("offer", "marginal_cost", "accepted")
    )
    return _ratio(np.sum((offer - cost) * mw, dtype=float), np.sum(np.abs(cost * mw), dtype=float))


def consumer_cost(record: Record) -> float:
    """What loads and buyers pay in all in `record`, in money a day."""
    return _per_day(record, "consumer_cost")


def balancing_cost(record: Record) -> float:
    """What the operator pays in `record`, net, for redispatch or curtailment, in money a day."""
    return _per_day(record, "redispatch_cost") + _per_day(record, "curtailment_cost")


def shed(record: Record) -> float:
    """The demand that is not served in `record`, in MWh a day."""
    return _per_day(record, "shed")


def emissions(record: Record) -> float:
    """The CO₂ that the generators in `record` emit, in tonnes a day."""
    return _per_day(record, "emissions")


def make_whole(record: Record) -> float:
    """What all the units in `record` are paid to cover losses on their offers, in money a day."""
    return _per_day(record, "make_whole")


def starts(record: Record) -> float:
    """How many starts the units in `record` make in a day."""
    return _per_day(record, "starts") / float(record.game.rules["period_hours"])


def reserve_revenue(record: Record) -> float:
    """What all the traders in `record` are paid for required reserve, in money a day."""
    return _per_day(record, "reserve_revenue")


def foresight_share(record: Record) -> float:
    """The profit in a `record` of `Arbitrage-v0`, over that of perfect foresight on the same days.

    Raises:
        InputError: If it is of another game.
    """
    if not isinstance(game := record.game, Arbitrage):
        raise InputError("Perfect foresight bounds only a price taker, as in Arbitrage-v0.")
    most = sum(foreseen(game, episode, 0.0) for episode in episodes_of(record.plays))
    return _ratio(record.profit.sum(), most)


def welfare(record: Record) -> float:
    """The value of all that is consumed in `record`, less all true costs, in money a day.

    Fixed demand that is served is worth the shortage price. A game with no demand has only costs.
    """
    return _per_day(record, "welfare") if "welfare" in record.arrays else -_per_day(record, "cost")


def efficiency(record: Record) -> float:
    """1 if `record` has the highest possible welfare, and less by what it loses.

    Where all demand is buyers', it is welfare over the highest possible. With fixed demand that
    would always be near 1, so it is the least possible true cost over the actual one. There, shed
    load counts at the shortage price, and what buyers go without at its value.
    """
    case, least = record.game.case, _per_day(record, "least_cost")
    actual = _per_day(record, "cost") + _per_day(record, "reserve_cost")
    actual += getattr(case, "shortage_price", 0.0) * shed(record)
    if isinstance(case, Case) and case.buyers.names:
        if not case.loads.levels.any():
            return _ratio(actual, least)
        periods = record.game.rules["periods"] * record.game.rounds_per_day
        wanted = _most_value(case.buyers) * periods * case.period_hours
        least, actual = least + wanted, actual + wanted
    return _ratio(least, actual)


def _most_value(buyers: Buyers) -> float:
    """Per hour, if each took all that is worth anything to it."""
    return float(buyers.value(np.linspace(0, buyers.capacity_mw, 1001)).max(axis=0).sum())


def shortage_share(record: Record, agents: Agents = None) -> float:
    """The share of the profit from energy of `agents` in `record` that periods with shedding gave."""
    if "period_profit" not in record.arrays:
        return 0.0
    units = record.game.slots[record.game.positions(agents)]
    by_period = record["period_profit"][..., units[units >= 0]].sum(axis=-1, dtype=float)
    return _ratio(by_period[record["shed"] > 1e-3].sum(), by_period.sum())


def exploitability(
    record: Record,
    agents: Agents = None,
    days: int | None = SEARCH_DAYS,
    candidates: int = CANDIDATES,
    mixed: bool = False,
) -> pd.Series:
    """A lower bound on each agent's gain from changing only its own offers for a day.

    In a game with memory the change spans each episode, and the search covers the last `days`.

    Args:
        record: What was played.
        agents: One name, several, or "largest". By default, all agents.
        days: How many evenly spaced days to search, or None for all.
        candidates: The offers to try for each agent and day, per two numbers of an offer.
            From six numbers, it tries twice that.
        mixed: Whether a reply is one action for all the days, as it must be against a mixed
            strategy. That needs many days.

    Returns:
        Money a day, indexed by the agents' names in the game.
    """
    gains = Gains(record.game, agents, candidates, mixed=mixed)
    return gains.exploitability(sample(record.game, record.plays, days))


def search(
    record: Record,
    agents: Agents = None,
    days: int | None = SEARCH_DAYS,
    candidates: int = CANDIDATES,
    constants: Sequence[PolicyLike] = (),
    mixed: bool = False,
) -> Findings:
    """Searches for best replies, both to what was played and to truthful play on the same days.

    Args:
        record: What was played.
        agents: One name, several, or "largest". By default, all agents.
        days: How many evenly spaced days to search, or None for all.
        candidates: The offers to try for each agent and day, per two numbers of an offer.
            From six numbers, it tries twice that.
        constants: Policies with fixed actions to start from, besides `truthful`, `markup` and
            `cap`.
        mixed: Whether a reply is one action for all the days, as it must be against a mixed
            strategy. That needs many days.
    """
    gains = Gains(record.game, agents, candidates, constants, mixed)
    return gains.findings(sample(record.game, record.plays, days))


def score(
    record: Record,
    agents: Agents = None,
    days: int | None = SEARCH_DAYS,
    candidates: int = CANDIDATES,
    mixed: bool = False,
) -> float:
    """1 less the agents' exploitability over that of truthful play, on the same days.

    Args:
        record: What was played, as from `evaluate` or `record_loop`.
        agents: One name, several, or "largest". By default, all agents.
        days: How many evenly spaced days to search, or None for all.
        candidates: The offers to try for each agent and day, per two numbers of an offer.
            From six numbers, it tries twice that.
        mixed: Whether a reply is one action for all the days, as it must be against a mixed
            strategy. That needs many days.

    Returns:
        0 for truthful offers, 1 where no agent can gain, and a negative number below truthful.
        Where truthful play cannot be improved it is NaN, with a warning.

    Example:
        >>> from gridbid.lab import metrics
        >>> from gridbid.lab.record import evaluate
        >>> metrics.score(evaluate("DayAhead-v0", "truthful", days=1), "GenCo5", candidates=50)
        0.0
    """
    found = search(record, agents, days, candidates, mixed=mixed).score
    if np.isnan(found):
        warn(NO_SCORE)
    return found


def collusion_index(
    record: Record,
    agents: Agents = None,
    days: int | None = SEARCH_DAYS,
    candidates: int = CANDIDATES,
) -> float:
    """0 at the agents' truthful profit, and 1 at the highest joint profit that a search finds.

    It is NaN where those two are the same.

    Args:
        record: What was played.
        agents: One name, several, or "largest". By default, all agents.
        days: How many evenly spaced days to search, or None for all.
        candidates: The joint offers to try for each day, per two numbers of an offer.
            From six numbers, it tries twice that.
    """
    return Gains(record.game, agents, candidates).collusion(sample(record.game, record.plays, days))


def summary(record: Record, agents: Agents = None) -> dict[str, float]:
    """Eight measures of `record` that need no search, by the names of their functions.

    `profit` and `markup` are those of `agents`, by default all. `price`, `consumer_cost`,
    `efficiency`, `balancing_cost`, `shed` and `welfare` are the whole market's. It adds `emissions`,
    `make_whole`, `starts` and `reserve_revenue` where the game has them, and `foresight_share` in
    `Arbitrage-v0`. If a search for the commitment reached its time limit, `timeout_gap` is the
    largest gap at which one did.
    """
    optional = (emissions, make_whole, starts, reserve_revenue)
    more = {own.__name__: own(record) for own in optional if own.__name__ in record.arrays}
    if isinstance(record.game, Arbitrage):
        more["foresight_share"] = foresight_share(record)
    if "timed_out" in record.arrays and record["timed_out"].any():
        more["timeout_gap"] = float(record["gap"][record["timed_out"] > 0].max())
    return {
        "profit": profit(record, agents),
        "price": price(record),
        "markup": markup(record, agents),
        "consumer_cost": consumer_cost(record),
        "efficiency": efficiency(record),
        "balancing_cost": balancing_cost(record),
        "shed": shed(record),
        "welfare": welfare(record),
    } | more
