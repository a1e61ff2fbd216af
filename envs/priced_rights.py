"""`TransmissionRights-v1`: speculators give every transmission right a price."""

from collections import deque
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field

from ..cases.day import Day, GridDay
from ..core.arrays import Array
from ..markets.day_ahead import Clearing
from ..markets.offers import truthful
from .game import Outcome
from .options import GameOptions
from .rights import PaidRightsDay, RightsOptions, TransmissionRights
from .spaces.observations import ObservationField

__all__ = ["PricedRights", "PricedRightsOptions", "QuotedDay"]


class PricedRightsOptions(RightsOptions):
    """The options of `TransmissionRights-v1`."""

    memory_days: int = Field(7, ge=1, le=10_000)
    """The days over which speculators average a path's payout."""


@dataclass(eq=False, kw_only=True)
class QuotedDay(GridDay):
    """A day before its rights are sold.

    Attributes:
        speculators_price: (copies, units) what they bid for 1 MW to the hub, per hour.
    """

    speculators_price: Array


class PricedRights(TransmissionRights):
    """As `TransmissionRights-v0`, but speculators trade any amount at each path's recent mean payout.

    ## Action

    As in `TransmissionRights-v0`, but a bid for a right reaches ± the shortage price.

    ## Observation

    The fields of `TransmissionRights-v0`, and before `step`: `speculators_price`, which is what 1 MW
    to the hub costs today.

    ## Reward

    As in `TransmissionRights-v0`.
    """

    Options: ClassVar[type[GameOptions]] = PricedRightsOptions

    def _open_rights_market(self) -> None:
        self.payouts: deque[Array] = deque(maxlen=self.options.memory_days)

    def _highest_bid(self) -> float:
        return max(self.case.shortage_price, self.cap - self.floor)

    def _award(self, today: Day, mw: Array, bid: Array) -> tuple[Array, Array]:
        price = QuotedDay.of(today).speculators_price
        # The allowance keeps a rounding error in the price of a free path from deciding.
        return np.where(bid >= np.sign(mw) * price - 1e-6, mw, 0), price

    def _paid(self, owed: Array, cleared: Clearing) -> Array:
        return owed

    def observation_fields(self) -> dict[str, ObservationField]:
        return super().observation_fields() | {
            "speculators_price": ObservationField(1, self.price_scale)
        }

    def start_episode(self, seeded: bool) -> None:
        if seeded:  # like rivals that learn, speculators remember earlier episodes
            self.payouts.clear()
        super().start_episode(seeded)

    def next_day(self) -> Day:
        today = GridDay.of(super().next_day())
        if self.payouts:
            price = np.mean(self.payouts, axis=0)
        else:
            # With no past, they expect truthful offers. Like the agents, they see no outages.
            offers = truthful(self.case, self.case.trader_capacity_on(today.day), today.cost_change)
            price = self._spread(self._planner.clear(offers, today.levels)).mean(axis=1)
        self.observed.write("speculators_price", price[:, None])
        return QuotedDay.of(today, speculators_price=price)

    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        if step == 1:
            self.payouts.append(PaidRightsDay.of(outcome.today).right_values)
        return super().publish(outcome, step)
