"""Bidding by hand: the numbers to fill in, and the best reply that was missed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...envs.game import Game
from ..scoring.gains import CONSTANT_BASELINES, Gains
from ..scoring.measure import is_slow
from ..scoring.search import PlayedDay, best_replies, constant_actions
from ..script import HandBid, ScriptedMatch
from ..support.console import without_progress

CANDIDATES, FEW_CANDIDATES = 300, 20  # the second, where each takes long
LABELS = {
    "low": "Price at no output",
    "high": "Price at full output",
    "price": "Price",
    "withheld": "Share withheld",
    "inc_low": "INC at no output",
    "inc_high": "INC at full output",
    "dec_low": "DEC at no output",
    "dec_high": "DEC at full output",
    "bid": "Price to be cut",
    "right_mw": "MW of rights",
    "right_price": "Bid for rights",
    "start": "For a start",
    "no_load": "For an hour's running",
    "run": "1 runs, -1 stops",
    "reserve": "Price of reserve",
}
KEEPING = {"low": "Buy below", "high": "Sell above"}
OPERATED = {"low": "Ask to charge", "high": "Ask to discharge"}


class Field(NamedTuple):
    """One number of a bid: its `role`, its `label`, its `truthful` value, and its `floor` and `cap`."""

    role: str
    label: str
    truthful: float
    floor: float
    cap: float


class Reply(NamedTuple):
    """What a bid by hand came to.

    Attributes:
        bid: The bid.
        profit: What its agent earned that day.
        gain: What the best reply that was found would have added.
        offer: That reply by role, or None where it changes through the day.
    """

    bid: HandBid
    profit: float
    gain: float
    offer: dict[str, float] | None


def fields_of(match: ScriptedMatch, unit: str) -> list[Field]:
    """The numbers that a `unit` bids on the next day of a `match`."""
    agent, slot = match.seat_of(unit)
    seats = match.game.seats([agent])
    truthful = seats.truthful(match.last.observations[:, [agent]])[0, 0, slot, 0]
    floor, cap = (own[0, slot, 0] for own in (seats.offers.floor, seats.offers.cap))
    labels = LABELS
    if seats.keeping[0, slot]:  # its prices have no fixed range
        labels, floor, cap = LABELS | KEEPING, floor - np.inf, cap + np.inf
    elif seats.stores and seats.stores.slots[0, slot]:
        labels = LABELS | OPERATED
    numbers = zip(seats.offers.roles, *np.array([truthful, floor, cap]).tolist(), strict=True)
    return [Field(role, labels.get(role, role.replace("_", " ")), *own) for role, *own in numbers]


def best_reply(
    game: Game, plays: Sequence[PlayedDay], bid: HandBid, agent: int, slot: int, profit: float
) -> Reply:
    """The best that an `agent` could have done in a day's `plays`, where its `bid` earned a `profit`.

    The bid was for the unit in this `slot`. Rivals' actions stay as they were in the `game`.
    """
    candidates, seats = FEW_CANDIDATES if is_slow(game) else CANDIDATES, game.seats([agent])
    if len(plays) > 1 or seats.keeping.any() or seats.grid is not None:
        with without_progress():
            gain = Gains(game, game.agents[agent], candidates).exploitability(plays).item()
        return Reply(bid, profit, gain, None)
    quick = game.quickest()
    starts = [constant_actions(quick, policy) for policy in CONSTANT_BASELINES]
    best = best_replies(quick, plays, [[agent]], candidates, starts)
    values = seats.offers.values(best.actions[0, 0].reshape(seats.offers.truthful.shape))[0, slot]
    offer = dict(zip(game.roles, values[0].tolist(), strict=True)) if len(values) == 1 else None
    return Reply(bid, profit, max(best.profit.item() - profit, 0.0), offer)
