"""What a day-ahead market settles besides energy: starts, make-whole and reserve."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from .commitment import TIME_LIMIT, Commitment
from .offers import Offers
from .state import State, hours_after
from .trades import Trades

__all__ = ["SidePayments"]

NO_LOSS = 1e-4  # money: the rule for ties leaves margins of this size


class SidePayments(Trades):
    """The part of a `Clearing` that is about commitment and reserve. A batch has a first axis for its copies.

    Attributes:
        commitment: What runs, or None if everything does.
        required: (copies or 1, periods or 1, requirements) MW of reserve, or None.
        reserve_bids: (copies or 1, periods or 1, offers) per MW and hour, or None for the true prices.
    """

    commitment: Commitment | None
    required: Array | None
    reserve_bids: Array | None

    @cached_property
    @abstractmethod
    def curves(self) -> Offers:
        """All the traders' offers."""

    @property
    @abstractmethod
    def revenue(self) -> Array:
        """(periods, units) money per hour for energy."""

    def _of_switched(self, values: Array, otherwise: float = 0) -> Array:
        """(periods, units), from the committable units' (copies, periods, ...) `values`."""
        assert self.commitment
        return self.commitment.terms.spread(values, len(self.case.unit_names), otherwise)[self.copy]

    @cached_property
    def on(self) -> Array:
        """(periods, units) whether each runs. One that is not committed always does."""
        if not self.commitment:
            return np.ones(self.dispatch.shape, bool)
        return self._of_switched(self.commitment.on, True)

    @cached_property
    def starts(self) -> Array:
        """(periods, units) whether each starts."""
        if not self.commitment:
            return ~self.on
        return self._of_switched(self.commitment.terms.changes(self.commitment.on)[0])

    @property
    def gap(self) -> Array:
        """The share of its offered cost by which the commitment may be above the best. 0 with none."""
        return (self.commitment.gap if self.commitment else np.zeros(len(self.solved.x)))[self.copy]

    @property
    def timed_out(self) -> Array:
        """Whether the search for the commitment stopped at its time limit."""
        never = np.zeros(len(self.solved.x), bool)
        return (self.commitment.timed_out if self.commitment else never)[self.copy]

    @property
    def true_costs(self) -> Array:
        """As in `Trades`, with each start and stop, and no fixed cost while a unit is off."""
        costs, units = super().true_costs, self.case.units
        if self.commitment:
            stops = self._of_switched(self.commitment.terms.changes(self.commitment.on)[1])
            switching = self.starts * units.start_cost + stops * units.stop_cost
            costs[..., : len(units.names)] += (
                switching / self.case.period_hours - ~self.on * units.cost_c
            )
        return costs

    @property
    def after(self) -> State:
        """The state after the last period. It has an axis for copies, even if there is one."""
        state = super().after
        if not (self.commitment and self.before and self.before.hours_on is not None):
            return state
        on = self.on if self.copy is ... else self.on[None]
        return state._replace(
            hours_on=hours_after(self.before.hours_on, on, self.case.period_hours)
        )

    def _by_holder(self, values: Array) -> Array:
        """(..., traders): the sum of (..., offers) `values` over each one's offers of reserve."""
        return values @ (self.case.reserve.unit[:, None] == np.arange(len(self.case.sides)))

    @property
    def reserve(self) -> Array:
        """(periods, traders) MW of reserve that each holds."""
        return self._by_holder(self.solved.reserve[self.copy])

    @property
    def reserve_prices(self) -> Array:
        """(periods, nodes) per MW and hour."""
        return self.solved.reserve_prices[self.copy]

    @property
    def reserve_shortfall(self) -> Array:
        """(periods, requirements) MW of reserve that are required and not held."""
        met = self.solved.amounts("required")
        return (met if self.required is None else np.maximum(self.required - met, 0))[self.copy]

    def _reserve_margin(self, cost: Array | float) -> Array:
        """(periods, traders) money per hour: what its reserve is paid, less this `cost` for each MW."""
        margin = self.solved.reserve_prices[..., self.case.reserve.node] - cost
        return self._by_holder(margin * self.solved.reserve)[self.copy]

    @property
    def reserve_revenue(self) -> Array:
        """(periods, traders) money per hour. Reserve is paid its node's price, under any pricing rule."""
        return self._reserve_margin(0.0)

    @property
    def reserve_profit(self) -> Array:
        """(periods, units) money per hour, at the true prices. With no reserve it is (units,) zeros."""
        offers, units = self.case.reserve, len(self.case.unit_names)
        return self._reserve_margin(offers.price)[..., :units] if offers.names else np.zeros(units)

    @property
    def reserve_cost(self) -> Array:
        """(periods,) true cost per hour of the reserve that is held, and of any shortfall at its price."""
        short = self.reserve_shortfall.sum(axis=-1)
        return super().reserve_cost + self.case.reserve_shortage_price * short

    @property
    def reserve_payment(self) -> Array:
        """(periods,) money per hour that consumers pay for the required reserve."""
        prices = self.solved.requirement_prices[..., self.case.reserve.node]
        return (prices * self.solved.reserve).sum(axis=-1)[self.copy]

    def _gain_on_offer(self, revenue: Array) -> Array:
        """(units,) money over the day: `revenue` per hour and that for reserve, less all that was asked."""
        assert self.commitment
        units, bids = self.case.units, self.reserve_bids
        asked = self.curves.area(self.traded) - self._reserve_margin(0.0 if bids is None else bids)
        fixed = self._of_switched(self.commitment.terms.asked(self.commitment.on))
        gain = revenue - asked[..., : len(units.names)] - fixed
        return gain.sum(axis=-2) * self.case.period_hours

    @cached_property
    def make_whole(self) -> Array:
        """(units,) money that covers each one's loss on its offer over the day, under commitment.

        Blocks, and units that commit themselves, get none.
        """
        if not (self.commitment and self.commitment.rule.makes_whole):
            return np.zeros(self.dispatch[..., 0, :].shape)
        units = self.case.units
        always = units.cost_c * ~units.committable
        loss = -self._gain_on_offer(self.revenue - always)
        return np.where(loss > NO_LOSS, loss, 0)

    @property
    def hourly_make_whole(self) -> Array:
        """(periods, units) `make_whole` as money per hour, over the periods in which each runs."""
        weight = self.on + 1e-12  # one that only stops may be owed its cost
        share = weight / weight.sum(axis=-2, keepdims=True)
        return share * self.make_whole[..., None, :] / self.case.period_hours

    @cached_property
    def lost_opportunity(self) -> Array:
        """(units,) money that each would gain on its offer, if it ran as it liked at the nodal prices.

        It leaves out `make_whole`, and is not paid. It is zero unless the operator commits units.
        """
        if not (self.commitment and (days := self.commitment.days)):
            return np.zeros(self.dispatch[..., 0, :].shape)
        reserve_prices = self.solved.reserve_prices[..., self.case.reserve.node]
        seconds = max(self.commitment.rule.time_limit, TIME_LIMIT)
        best = days.most_gained(self.solved.segment_prices, reserve_prices, seconds)[self.copy]
        lost = best * self.case.period_hours - self._gain_on_offer(self.unit_prices * self.dispatch)
        return np.where(lost > NO_LOSS, lost, 0)

    @property
    def uplift(self) -> Array:
        """(periods,) money per hour that consumers pay on top of energy: `make_whole` and `reserve_payment`.

        Make-whole is spread evenly over the MWh that they take.
        """
        taken = (self.solved.total_load - self.solved.total_shed)[self.copy] + 1e-12
        owed = self.make_whole.sum(axis=-1, keepdims=True) / self.case.period_hours
        return owed * taken / taken.sum(axis=-1, keepdims=True) + self.reserve_payment
