"""`TransmissionRights-v0`: agents buy transmission rights, then bid day-ahead while they hold them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..cases.day import Day, GridDay
from ..core.arrays import Array
from ..core.errors import InputError, one_of
from ..markets.day_ahead import Clearing
from ..markets.hub_auction import HubAuction
from ..markets.rights import scaled_down
from .day_ahead import DayAhead, DayAheadOptions
from .game import Outcome
from .options import GameOptions
from .spaces import bids
from .spaces.bids import BidPart
from .spaces.observations import ObservationField

__all__ = ["PaidRightsDay", "RightsDay", "RightsOptions", "TransmissionRights"]


class RightsOptions(DayAheadOptions):
    """The options of `TransmissionRights-v0`. Congestion must be nodal, and pricing uniform."""

    hub: str | None = None
    """The node at the other end of every right. By default, the one with the most load."""


@dataclass(eq=False, kw_only=True)
class RightsDay(GridDay):
    """A day whose rights have been sold. Arrays are (copies, units).

    Attributes:
        rights: MW that are held, positive to the hub.
        right_prices: What 1 MW to the hub cost, per hour.
    """

    rights: Array
    right_prices: Array


@dataclass(eq=False, kw_only=True)
class PaidRightsDay(RightsDay):
    """A day whose rights have been paid. Arrays are (copies, units).

    Attributes:
        rights_payment: Money for the day.
        right_values: What 1 MW to the hub was owed, per hour.
    """

    rights_payment: Array
    right_values: Array


class TransmissionRights(DayAhead):
    """Generators bid for a right between their node and a hub, and then offer day-ahead.

    ## Action

    Two numbers for the first step of a day, then those of `DayAhead-v0` for the second, all on
    that game's scale.

    | Number | 0 | ±1 |
    |---|---|---|
    | MW | No right | The unit's capacity: positive to the hub, negative from it |
    | The most that it will pay, per MWh | Nothing | ± the offer cap less the floor |

    ## Observation

    The fields of `DayAhead-v0`, and before `step`: `right` (the MW held), `right_price` (of 1 MW to
    the hub, in the last auction) and `right_value` (what that paid on the last day).

    ## Reward

    The first step pays minus the cost of the rights. The second pays energy profit plus their
    payout. `info` adds `rights` (MW) and `rights_payment` (money) to the keys of `DayAhead-v0`.
    """

    Options: ClassVar[type[GameOptions]] = RightsOptions
    info_keys = (*DayAhead.info_keys, "rights", "rights_payment")

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o, case = self.options, self.case
        if (o.congestion, o.pricing) != ("nodal", "uniform"):
            raise InputError(
                "Rights are paid from congestion rent, so they need nodal, uniform pricing."
            )
        load = case.spread(case.loads.levels.mean(axis=(0, 1)) @ case.loads.shares)
        self.hub = int(
            (load + np.bincount(case.buyers.node, case.buyers.capacity_mw, len(load))).argmax()
        )
        if o.hub is not None:
            self.hub = case.node_names.index(one_of("hub", o.hub, case.node_names))
        self.rules["hub"] = case.node_names[self.hub]
        self._open_rights_market()

    def _open_rights_market(self) -> None:
        self.rights_auction = HubAuction(self.case, self.hub, self.options.engine)
        self.operators.append(self.rights_auction.operator)

    def _highest_bid(self) -> float:
        return self.cap - self.floor

    def _award(self, today: Day, mw: Array, bid: Array) -> tuple[Array, Array]:
        """The (copies, units) MW that are held, and the price of 1 MW to the hub."""
        return self.rights_auction.clear(mw, bid)

    def _paid(self, owed: Array, cleared: Clearing) -> Array:
        return scaled_down(owed, cleared.congestion_rent).paid

    def _spread(self, cleared: Clearing) -> Array:
        """(copies, periods, units): what 1 MW to the hub pays."""
        return cleared.prices[..., self.hub, None] - cleared.trader_prices

    def bid_parts(self) -> list[dict[str, BidPart]]:
        mw, price = self.case.traders.available_mw, self._highest_bid()
        return [
            {
                "right_mw": BidPart(0.0, -mw, mw, bids.RIGHT_MW),
                "right_price": BidPart(0.0, -price, price, bids.RIGHT_PRICE),
            },
            *super().bid_parts(),
        ]

    def observation_fields(self) -> dict[str, ObservationField]:
        return super().observation_fields() | {
            "right": ObservationField(1, self.size),
            "right_price": ObservationField(1, self.price_scale),
            "right_value": ObservationField(1, self.price_scale),
        }

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        if step == 0:
            # A right lasts the day, so with actions by period their mean counts.
            mw, bid = values["right_mw"].mean(axis=1), values["right_price"].mean(axis=1)
            held, price = self._award(today, mw, bid)
            today = RightsDay.of(today, rights=held, right_prices=price)
            return Outcome(today, -price * held * self.day_hours, None)
        energy = super().play(today, step, values)
        cleared: Clearing = energy.result
        spread = self._spread(cleared)
        paid = self._paid(spread * RightsDay.of(today).rights[:, None], cleared)
        payment = paid.sum(axis=1) * self.case.period_hours
        today = PaidRightsDay.of(today, rights_payment=payment, right_values=spread.mean(axis=1))
        return Outcome(today, energy.profit + payment, cleared)

    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        today = RightsDay.of(outcome.today)
        rights = {"rights": self.by_agent(today.rights)}
        if step == 0:
            self.observed.write("right", today.rights[:, None])
            self.observed.write("right_price", today.right_prices[:, None])
            rights["rights_payment"] = self.by_agent(outcome.profit)
            return dict.fromkeys(self.info_keys, np.zeros((self.copies, 1))) | rights
        today = PaidRightsDay.of(today)
        self.observed.write("right_value", today.right_values[:, None])
        rights["rights_payment"] = self.by_agent(today.rights_payment)
        return super().publish(outcome, step) | rights

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        today = RightsDay.of(outcome.today)
        rights = {"rights": today.rights[:, None], "right_prices": today.right_prices[:, None]}
        return rights if outcome.result is None else super().detail(outcome) | rights
