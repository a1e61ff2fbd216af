"""The day-ahead auction and its pricing rules."""

import datetime as dt
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cases.arrays import Array, finite
from ..cases.case import Case
from ..cases.errors import InputError, InputWarning, one_of
from ..cases.load import CaseLike, load_grid
from .dispatch import AnyDispatch, NodalView, by_node
from .program import Segments
from .system_operator import Operator

CONGESTION = ("nodal", "redispatch")
PRICING = ("uniform", "pay_as_bid", "pay_as_curve")


@dataclass(frozen=True, eq=False)
class Offers:
    """Each unit offers the marginal price `a + 2·b·P`, up to `capacity` MW (by default, all).

    Each array is (units,), (periods, units) or (copies, periods or 1, units).
    """

    a: Any
    b: Any
    capacity: Any = None

    def marginal(self, output: Array) -> Array:
        return self.a + 2 * self.b * output

    def area(self, output: Array) -> Array:
        return (self.a + self.b * output) * output

    def joined(self, other: "Offers") -> "Offers":
        """These units, then the other's. All arrays are (copies or 1, periods or 1, units)."""
        arrays = [(o.a, o.b, o.capacity) for o in (self, other)]
        rows = np.broadcast_shapes(*(v.shape[:2] for own in arrays for v in own))
        full = [[np.broadcast_to(v, (*rows, v.shape[2])) for v in own] for own in arrays]
        return Offers(*(np.concatenate(pair, axis=2) for pair in zip(*full, strict=True)))


def truthful_on(case: Case, day: int) -> Offers:
    """As (1, periods or 1, units) arrays."""
    units = case.units
    return Offers(
        units.cost_a[None, None], units.cost_b[None, None], units.available_mw[None, None]
    )


def truthful(case: Case) -> Offers:
    return Offers(case.units.cost_a, case.units.cost_b)


@dataclass(frozen=True, eq=False)
class Clearing(NodalView):
    """A cleared day. Arrays are (periods, ...), or (copies, periods, ...) for a batch.

    Power is in MW, prices are per MWh, and money is per hour.
    """

    case: Case
    offers: Offers
    pricing: str
    solved: AnyDispatch
    levels: Array
    shares: Array  # of the loads in each demand series
    copy: int | EllipsisType = ...  # which of the batch this shows

    @property
    def dispatch(self) -> Array:
        return self.solved.x[self.copy]

    @property
    def unit_prices(self) -> Array:
        """The price at each unit's node."""
        return self.solved.segment_prices[self.copy]

    @property
    def cost(self) -> Array:
        return self.case.units.cost(self.dispatch).sum(axis=-1)

    @cached_property
    def revenue(self) -> Array:
        if self.pricing == "pay_as_curve":
            return self.offers.area(self.dispatch)
        if self.pricing == "pay_as_bid":
            return self.offers.marginal(self.dispatch) * self.dispatch
        return self.unit_prices * self.dispatch

    @property
    def profit(self) -> Array:
        return self.revenue - self.case.units.cost(self.dispatch) + self.reserve_profit

    @property
    def reserve_profit(self) -> Array:
        """By unit. Reserve is offered at cost, and paid its island's price."""
        offers, units = self.case.reserve, self.dispatch.shape[-1]
        if not offers.names:
            return np.zeros(units)
        margin = self.extended.reserve_prices[..., offers.node] - offers.price
        return by_node(margin * self.extended.reserve, offers.unit, units + 1)[..., :units]

    @cached_property
    def energy(self) -> Array:
        """MWh by unit, over the day."""
        return np.einsum("...tu->...u", self.dispatch) * self.case.period_hours

    @cached_property
    def daily_profit(self) -> Array:
        """Money by unit, over the day."""
        units, output, hours = self.case.units, self.dispatch, self.case.period_hours
        if self.pricing != "uniform" or self.case.reserve.names:
            return self.profit.sum(axis=-2) * hours
        # This is every training step, so it makes no array by period.
        revenue, squares = (
            np.einsum("...tu,...tu->...u", output, other) for other in (self.unit_prices, output)
        )
        return (revenue - units.cost_b * squares) * hours - units.cost_a * self.energy

    @property
    def load_payment(self) -> Array:
        """Nodal prices under uniform pricing. Otherwise loads pay just what generators get."""
        if self.pricing != "uniform":
            return self.revenue.sum(axis=-1)
        return (self.prices * (self.demand - self.shed + self.spill)).sum(axis=-1)

    @property
    def congestion_rent(self) -> Array:
        return self.load_payment - self.revenue.sum(axis=-1)


class DayAheadAuction:
    """Clears batches of offers, with arrays over (copies, periods, units) and no input checks."""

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
        self.case, self.pricing = case, one_of("pricing", pricing, PRICING)
        self.shares = case.loads.shares if shares is None else shares
        nodal = one_of("congestion", congestion, CONGESTION) == "nodal"
        self.operator = Operator(
            case,
            shares=shares,
            line_limits=nodal,
            engine=engine,
            most=most,
            constraints=constraints,
        )

    def clear(self, offers: Offers, levels: Array) -> Clearing:
        capacity = offers.capacity
        least = np.minimum(self.case.units.min_mw, capacity)
        no_anchor = np.zeros((1, 1, capacity.shape[-1]))
        segments = Segments(offers.a, offers.b, least, capacity, capacity, no_anchor)
        solved = self.operator.solve(segments, levels)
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
    """Clears one day: by default the case's first, with truthful offers and nodal prices.

    `demand` is total MW, as one number or one per period, or else (periods, loads).
    `constraints` is a function that takes the cvxpy model and returns more constraints.
    """
    case = load_grid(case)
    levels, shares = case.loads.levels[case.day_number(day)][None], case.loads.shares
    if demand is not None:
        levels, shares = demand_levels(case, demand, levels[0] @ shares)
    offers = truthful(case) if offers is None else offers
    batch = checked_offers(case, offers, levels.shape[1])
    if shares is case.loads.shares and constraints is None:
        auction = _auction(case, congestion, pricing, engine)
    else:
        auction = DayAheadAuction(
            case, congestion, pricing, engine, shares, constraints=constraints
        )
    result = auction.clear(batch, levels)
    if len(case.losses.mw) and (wasted := result.extended.non_physical_losses.sum(axis=-1)).any():
        warnings.warn(
            f"Negative prices cause non-physical losses of up to {wasted.max():.3g} MW, in "
            f"{np.count_nonzero(wasted)} periods. See result.extended.non_physical_losses.",
            InputWarning,
            stacklevel=2,
        )
    if max(np.ndim(offers.a), np.ndim(offers.b), np.ndim(offers.capacity)) == 3:
        return result
    return replace(result, offers=Offers(batch.a[0], batch.b[0], batch.capacity[0]), copy=0)


_auction = lru_cache(maxsize=8)(DayAheadAuction)


def demand_levels(case: Case, demand: ArrayLike, usual: Array) -> tuple[Array, Array]:
    """Levels (1, periods, series) and shares. A total is shared as `usual` (periods, loads) is."""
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


def checked_offers(case: Case, offers: Offers, periods: int) -> Offers:
    """The user's offers as (copies, periods, units) arrays."""
    if not isinstance(offers, Offers):
        raise InputError(f"offers must be gridbid.Offers(a, b), not {type(offers).__name__}.")
    available = case.units.available_mw
    given = {"a": offers.a, "b": offers.b}
    given["capacity"] = available if offers.capacity is None else offers.capacity
    a, b, capacity = (unit_array(case, f"Offers.{k}", v, periods) for k, v in given.items())
    if len({len(a), len(b), len(capacity)} - {1}) > 1:
        raise InputError("The arrays of the offers have different numbers of copies.")
    for wrong, fault in [
        (b < 0, "a negative slope b"),
        (capacity < 0, "a negative capacity"),
        (capacity > available + 1e-9, "more than its available capacity"),
    ]:
        if wrong.any():
            raise InputError(f"{case.unit_names[np.argwhere(wrong)[0, -1]]} offers {fault}.")
    return Offers(a, b, capacity)


def unit_array(case: Case, what: str, values: ArrayLike, periods: int) -> Array:
    array, units = finite(what, values), len(case.unit_names)
    if array.ndim == 0:
        array = np.full(units, array)
    by_period = array.ndim < 2 or array.shape[-2] in (1, periods)
    if array.ndim > 3 or array.shape[-1] != units or not by_period or not array.size:
        raise InputError(
            f"{what} must have shape ({units},) or ({periods}, {units}), not {array.shape}."
        )
    return array.reshape((1,) * (3 - array.ndim) + array.shape).copy()
