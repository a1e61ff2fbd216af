"""`TransmissionRights`: agents buy transmission rights, then bid day-ahead while they hold them."""

from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field as Limits

from ..cases.arrays import Array
from ..cases.errors import InputError, one_of
from ..markets.day_ahead import Clearing
from ..markets.hub_auction import HubAuction
from ..markets.offers import truthful
from ..markets.rights import scaled_down
from .actions import Role
from .board import Field
from .day_ahead import DayAhead, DayAheadOptions
from .game import Day, GameOptions, Outcome


class RightsOptions(DayAheadOptions):
    hub: str | None = None  # by default, the node with the most load


class TransmissionRights(DayAhead):
    """See docs/transmission-rights.md."""

    Options: ClassVar[type[GameOptions]] = RightsOptions
    info_keys = (*DayAhead.info_keys, "rights", "rights_payment")

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o, case = self.options, self.case
        if (o.congestion, o.pricing) != ("nodal", "uniform"):
            raise InputError(
                "Rights are paid from congestion rent, so they need nodal, uniform pricing."
            )
        self.hub = int(case.spread(case.loads.levels.sum(axis=(0, 1)) @ case.loads.shares).argmax())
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
        return cleared.prices[..., self.hub, None] - cleared.unit_prices

    def _steps(self) -> list[dict[str, Role]]:
        mw, price = self.case.units.available_mw, self._highest_bid()
        return [
            {"right_mw": Role(0.0, -mw, mw), "right_price": Role(0.0, -price, price)},
            *super()._steps(),
        ]

    def _fields(self) -> dict[str, Field]:
        return super()._fields() | {
            "right": Field(1, self.size),
            "right_price": Field(1, self.price_scale),
            "right_value": Field(1, self.price_scale),
        }

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        if step == 0:
            # A right lasts the day, so with actions by period their mean counts.
            held, price = self._award(today, *(values[role].mean(axis=1) for role in self.steps[0]))
            return Outcome(
                today | {"rights": held, "right_prices": price},
                -price * held * self.day_hours,
                None,
            )
        energy = super().play(today, step, values)
        cleared: Clearing = energy.result
        spread = self._spread(cleared)
        paid = self._paid(spread * today["rights"][:, None], cleared)
        payment = paid.sum(axis=1) * self.case.period_hours
        results = {"rights_payment": payment, "right_values": spread.mean(axis=1)}
        return Outcome(today | results, energy.profit + payment, cleared)

    def _publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        today = outcome.today
        rights = {"rights": self.by_agent(today["rights"])}
        if step == 0:
            self.board.post("right", today["rights"][:, None])
            self.board.post("right_price", today["right_prices"][:, None])
            rights["rights_payment"] = self.by_agent(outcome.profit)
            return dict.fromkeys(DayAhead.info_keys, np.zeros((self.copies, 1))) | rights
        self.board.post("right_value", today["right_values"][:, None])
        rights["rights_payment"] = self.by_agent(today["rights_payment"])
        return super()._publish(outcome, step) | rights

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        rights = {name: outcome.today[name][:, None] for name in ("rights", "right_prices")}
        return rights if outcome.result is None else super().detail(outcome) | rights


class PricedRightsOptions(RightsOptions):
    memory_days: int = Limits(7, ge=1, le=10_000)  # over which speculators average a path's payout


class PricedRights(TransmissionRights):
    """`TransmissionRights-v1`. Speculators trade any amount at each path's recent mean payout.

    So that is the auction's price, and they take the other side of whatever the agents buy.
    """

    Options: ClassVar[type[GameOptions]] = PricedRightsOptions

    def _open_rights_market(self) -> None:
        self.payouts: deque[Array] = deque(maxlen=self.options.memory_days)

    def _highest_bid(self) -> float:
        return max(self.case.shortage_price, self.cap - self.floor)

    def _award(self, today: Day, mw: Array, bid: Array) -> tuple[Array, Array]:
        price = today["speculators_price"]
        # The allowance keeps a rounding error in the price of a free path from deciding.
        return np.where(bid >= np.sign(mw) * price - 1e-6, mw, 0), price

    def _paid(self, owed: Array, cleared: Clearing) -> Array:
        return owed

    def _fields(self) -> dict[str, Field]:
        return super()._fields() | {"speculators_price": Field(1, self.price_scale)}

    def _start(self, seeded: bool) -> None:
        if seeded:  # like rivals that learn, speculators remember earlier episodes
            self.payouts.clear()
        super()._start(seeded)

    def _next_day(self) -> Day:
        today = super()._next_day()
        if self.payouts:
            price = np.mean(self.payouts, axis=0)
        else:
            # With no past, they expect truthful offers. Like the agents, they see no outages.
            offers = truthful(self.case, self.case.capacity_on(today["day"]))
            price = self._spread(self.auction.clear(offers, today["levels"])).mean(axis=1)
        self.board.post("speculators_price", price[:, None])
        return today | {"speculators_price": price}

    def _publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        if step == 1:
            self.payouts.append(outcome.today["right_values"])
        return super()._publish(outcome, step)
