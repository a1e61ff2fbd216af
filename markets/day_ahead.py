"""The day-ahead auction."""

import datetime as dt
import threading
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cases.case import Case
from ..cases.load import CaseLike, load_grid
from ..core.arrays import Array, finite
from ..core.errors import InputError, one_of, warn
from .dispatch.operator import Operator
from .dispatch.results import AnyDispatch, NodalView, by_node
from .offers import Offers, checked_offers, summed_blocks, truthful
from .pricing import pricing_rule

__all__ = ["Clearing", "DayAheadAuction", "clear", "demand_levels"]

CONGESTION = ("nodal", "redispatch")


@dataclass(frozen=True, eq=False)
class Clearing(NodalView):
    """A cleared day. Arrays are (periods, ...), or (copies, periods, ...) for a batch.

    Power is in MW, prices are per MWh, and money is per hour.

    Attributes:
        case: The grid.
        offers: The offers that were cleared.
        pricing: The name of the pricing rule.
        solved: The dispatch by segment, of all copies.
        levels: (copies or 1, periods or 1, series) demand.
        shares: (series, loads), so that the loads' MW are `levels @ shares`.
        copy: Which of the batch this shows, or `...` for all.
        available: (1, periods or 1, units) the day's MW, offered or not. Only `clear` sets it.
    """

    case: Case
    offers: Offers
    pricing: str
    solved: AnyDispatch
    levels: Array
    shares: Array
    copy: int | EllipsisType = ...
    available: Array | None = None

    @cached_property
    def dispatch(self) -> Array:
        """(periods, units) MW of output."""
        return summed_blocks(self.solved.x[self.copy], len(self.case.unit_names))

    @property
    def unit_prices(self) -> Array:
        """(periods, units) price per MWh at each unit's node."""
        return self.solved.segment_prices[self.copy][..., : len(self.case.unit_names)]

    @property
    def cost(self) -> Array:
        """(periods,) true cost of the dispatch per hour, without shedding or reserve."""
        return self.case.units.cost(self.dispatch).sum(axis=-1)

    @cached_property
    def revenue(self) -> Array:
        """(periods, units) money per hour for energy, under the pricing rule."""
        revenue = pricing_rule(self.pricing)(self)
        if np.shape(revenue) != self.dispatch.shape or not np.isfinite(revenue).all():
            raise InputError(
                f"The pricing rule {self.pricing!r} must return finite revenue with the shape of "
                f"the dispatch, {self.dispatch.shape}. It returned shape {np.shape(revenue)}."
            )
        return revenue

    @property
    def profit(self) -> Array:
        """(periods, units) money per hour: revenue less true cost, plus `reserve_profit`."""
        return self.revenue - self.case.units.cost(self.dispatch) + self.reserve_profit

    @property
    def reserve_profit(self) -> Array:
        """(periods, units) money per hour, or (units,) zeros if the case has no reserve.

        Reserve is offered at cost, and paid its island's price.
        """
        offers, units = self.case.reserve, self.dispatch.shape[-1]
        if not offers.names:
            return np.zeros(units)
        margin = self.extended.reserve_prices[..., offers.node] - offers.price
        return by_node(margin * self.extended.reserve, offers.unit, units + 1)[..., :units]

    @cached_property
    def energy(self) -> Array:
        """(units,) MWh over the day."""
        return np.einsum("...tu->...u", self.dispatch) * self.case.period_hours

    @cached_property
    def daily_profit(self) -> Array:
        """(units,) money over the day."""
        units, output, hours = self.case.units, self.dispatch, self.case.period_hours
        if self.pricing != "uniform" or self.case.reserve.names or units.step_mw.size:
            return self.profit.sum(axis=-2) * hours
        # This is every training step, so it makes no array by period.
        revenue, squares = (
            np.einsum("...tu,...tu->...u", output, other) for other in (self.unit_prices, output)
        )
        fixed = units.cost_c * output.shape[-2]
        return (revenue - units.cost_b * squares - fixed) * hours - units.cost_a * self.energy

    @property
    def load_payment(self) -> Array:
        """(periods,) money per hour that loads pay.

        They pay nodal prices under uniform pricing, and otherwise just what generators get.
        """
        if self.pricing != "uniform":
            return self.revenue.sum(axis=-1)
        return (self.prices * (self.demand - self.shed + self.spill)).sum(axis=-1)

    @property
    def congestion_rent(self) -> Array:
        """(periods,) money per hour that loads pay beyond what generators get."""
        return self.load_payment - self.revenue.sum(axis=-1)


class DayAheadAuction:
    """Clears batches of offers, with no checks on their arrays.

    Args:
        case: The grid.
        congestion: "nodal" keeps to the branches' limits. "redispatch" leaves them to real time.
        pricing: A name in `PRICING_RULES`, or "module:function".
        engine: "clarabel" or "compiled".
        shares: (series, loads), so that the loads' MW are `levels @ shares`. By default the case's.
        most: (units,) the most MW that each unit ever offers. By default what is available.
        constraints: A function from a `dispatch.extended.Model` to more cvxpy constraints.

    Attributes:
        operator: What dispatches offers with as many steps as the true costs have.
    """

    def __init__(
        self,
        case: Case,
        congestion: str = "nodal",
        pricing: str = "uniform",
        engine: str = "clarabel",
        shares: Array | None = None,
        most: Array | None = None,
        constraints: Any = None,
    ) -> None:
        pricing_rule(pricing)  # refuses an unknown name now
        self.case, self.pricing = case, pricing
        self.shares = case.loads.shares if shares is None else shares
        nodal = one_of("congestion", congestion, CONGESTION) == "nodal"
        self._settings = (shares, nodal, engine, most, constraints)
        self._operators: dict[int, Operator] = {}
        self.operator = self.operator_for(case.units.step_mw.shape[1])

    def operator_for(self, steps: int) -> Operator:
        """The operator for offers with this many `steps`. Each block is a segment of its own."""
        if steps not in self._operators:
            unit = np.tile(np.arange(len(self.case.unit_names)), steps + 1)
            self._operators[steps] = Operator(self.case, unit, *self._settings)
        return self._operators[steps]

    def clear(self, offers: Offers, levels: Array) -> Clearing:
        """Clears every period of every copy.

        Args:
            offers: Arrays of (copies or 1, periods or 1, units), with the capacity set.
            levels: (copies or 1, periods or 1, series) demand.
        """
        solved = self.operator_for(offers.steps).solve(
            offers.segments(self.case.units.min_mw), levels
        )
        return Clearing(self.case, offers, self.pricing, solved, levels, self.shares)


def clear(
    case: CaseLike,
    offers: Offers | None = None,
    demand: ArrayLike | None = None,
    *,
    day: int | str | dt.date = 0,
    congestion: str = "nodal",
    pricing: str = "uniform",
    engine: str = "clarabel",
    constraints: Any = None,
) -> Clearing:
    """Clears one day of the day-ahead market. Demand that cannot be served is shed.

    Args:
        case: A `Case`, a built-in name, a folder or a file.
        offers: What the units offer. By default, their true costs.
        demand: Total MW, as one number or one per period, or else (periods, loads) MW. By default,
            that of `day`.
        day: A date, or a day of the case counted from 0. It sets demand and availability.
        congestion: "nodal" keeps to the branches' limits. "redispatch" leaves them to real time.
        pricing: "uniform", "pay_as_bid", "pay_as_curve", a registered name or "module:function".
        engine: "clarabel" or "compiled".
        constraints: A function from a `dispatch.extended.Model` to more cvxpy constraints.

    Returns:
        The cleared day. Its arrays have a first axis for copies if those of `offers` do.

    Raises:
        InputError: If an input is wrong, or no dispatch fits even with shedding.

    Example:
        >>> import gridbid
        >>> result = gridbid.clear("five_bus")
        >>> result.dispatch.shape
        (24, 5)
        >>> result.prices[0].round(1).tolist()
        [15.2, 35.5, 31.7, 21.1, 16.2]
    """
    case = load_grid(case)
    today = case.day_number(day)
    levels, shares = case.loads.levels[today][None], case.loads.shares
    available = case.capacity_on(today)
    if demand is not None:
        levels, shares = demand_levels(case, demand, levels[0] @ shares)
    if available.shape[1] > 1 and levels.shape[1] not in (1, case.periods):
        raise InputError(
            f"Availability varies over {case.periods} periods, so demand must have as many."
        )
    periods = max(levels.shape[1], available.shape[1])
    batch = checked_offers(
        case, truthful(case, available) if offers is None else offers, periods, available
    )
    if shares is case.loads.shares and constraints is None:
        auction = _kept_auction(case, congestion, pricing, engine, threading.get_ident())
    else:
        auction = DayAheadAuction(
            case, congestion, pricing, engine, shares, constraints=constraints
        )
    result = replace(auction.clear(batch, levels), available=available)
    if len(case.losses.mw) and (wasted := result.extended.non_physical_losses.sum(axis=-1)).any():
        warn(
            f"Negative prices cause non-physical losses of up to {wasted.max():.3g} MW, in "
            f"{np.count_nonzero(wasted)} periods. See result.extended.non_physical_losses."
        )
    if offers and _has_copies(offers):
        return result
    return replace(result, offers=batch.first_copy(), copy=0)


def _has_copies(offers: Offers) -> bool:
    axes = [np.ndim(v) for v in (offers.a, offers.b, offers.capacity)]
    return max(*axes, np.ndim(offers.step_mw) - 1, np.ndim(offers.step_rise) - 1) == 3


@lru_cache(maxsize=8)
def _kept_auction(
    case: Case, congestion: str, pricing: str, engine: str, thread: int
) -> DayAheadAuction:
    """Screening lines takes longer than clearing a day. Solving changes state, so threads do not share."""
    return DayAheadAuction(case, congestion, pricing, engine)


def demand_levels(case: Case, demand: ArrayLike, usual: Array) -> tuple[Array, Array]:
    """A user's demand, in the form that auctions take.

    Args:
        case: The grid.
        demand: Total MW, as one number or one per period, or else (periods, loads) MW.
        usual: (periods, loads) MW. A total is shared among the loads as the sum of these is.

    Returns:
        Levels (1, periods, series) and shares (series, loads), whose product is the loads' MW.
    """
    given = np.atleast_1d(finite("demand", demand))
    loads = len(case.load_names)
    if given.ndim == 2 and given.shape[1] == loads and given.size:
        return given[None], np.eye(loads)
    if given.ndim != 1 or not given.size:
        raise InputError(
            f"demand must be total MW by period, or (periods, {loads} loads), "
            f"but its shape is {given.shape}."
        )
    if given.min() < 0:
        raise InputError("Total demand must not be negative.")
    shares = case.loads.shares
    if len(shares) > 1:
        mix = usual.sum(axis=0) if usual.sum() > 0 else np.ones(loads)
        shares = mix[None] / mix.sum()
    return given[None, :, None] / shares.sum(), shares
