"""A `Case`: a grid, its generators and its demand. It never changes once made."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import Array, Frozen, resampled, side_by_side
from ..core.errors import number, warn
from ..core.notebook import as_html
from .calendar import FIRST_MONDAY, day_number
from .components import (
    Actuals,
    Availability,
    Branches,
    Buyers,
    Constraints,
    CostChanges,
    Links,
    Loads,
    LossBlocks,
    Requirement,
    Reserve,
    Units,
    ZoneLimits,
    joined,
    rows_of,
)
from .settings import CaseSettings
from .stores import Stores
from .tables.table import Table

__all__ = ["Case"]

# A typical day's demand by hour, as a share of its peak.
DAILY_SHAPE = (
    np.r_[
        [68, 65, 63, 62, 63, 67, 77, 87, 92, 93, 93, 93],  # from midnight
        [92, 91, 90, 91, 95, 100, 99, 96, 92, 86, 79, 72],  # from noon
    ]
    / 100
)


@dataclass(frozen=True, eq=False, repr=False)
class Case(Frozen):
    """A grid, its generators and its demand. Its arrays are read-only.

    Get one from `load_case` or `case_from_tables`, and vary it with `dataclasses.replace`.

    Attributes:
        name: The built-in name, or that of its folder or file.
        node_names: The nodes, in the order of every node axis.
        node_xy: (nodes, 2) coordinates for drawing, NaN where unknown.
        units: The generators.
        branches: The AC lines and transformers.
        loads: The loads, and their demand by day and period.
        settings: The contents of case.toml.
        links: The controllable HVDC lines.
        losses: The loss curves of branches and links.
        constraints: Security constraints on flows and outputs.
        reserve: The offers of reserve.
        node_regions: Each node's region, blank where it has none. It may be empty.
        availability: The units whose capacity varies over time.
        history: Past prices and volumes for bidders to learn from, or None.
        buyers: Demand that responds to price, on top of the loads.
        buyer_availability: The buyers whose capacity varies over time.
        node_zones: Each node's price zone, blank where it has none. It may be empty.
        zone_limits: The borders whose limit is not the sum of their lines' and links'.
        cost_changes: The units whose cost varies over time.
        stores: Batteries and other stores of energy.
        actuals: How demand and weather turned out, where the case's own series are forecasts.
        requirement: The reserve that must be held, by zone and period.

    Example:
        >>> import gridbid
        >>> case = gridbid.load_case("six_node")
        >>> case.unit_names[0], float(case.units.capacity_mw[0])
        ('GenCo1', 110.0)
        >>> case.total_demand.shape
        (1, 24)
    """

    name: str
    node_names: tuple[str, ...]
    node_xy: Array
    units: Units
    branches: Branches
    loads: Loads
    settings: CaseSettings
    links: Links = field(default_factory=Links)
    losses: LossBlocks = field(default_factory=LossBlocks)
    constraints: Constraints = field(default_factory=Constraints)
    reserve: Reserve = field(default_factory=Reserve)
    node_regions: tuple[str, ...] = ()
    availability: Availability = field(default_factory=Availability)
    history: Table | None = None
    buyers: Buyers = field(default_factory=Buyers)
    buyer_availability: Availability = field(default_factory=Availability)
    node_zones: tuple[str, ...] = ()
    zone_limits: ZoneLimits = field(default_factory=ZoneLimits)
    cost_changes: CostChanges = field(default_factory=CostChanges)
    stores: Stores = field(default_factory=Stores)
    actuals: Actuals = field(default_factory=Actuals)
    requirement: Requirement = field(default_factory=Requirement)

    def __repr__(self) -> str:
        return (
            f"Case({self.name!r}, nodes={len(self.node_names)}, units={len(self.unit_names)}, "
            f"days={self.days}, periods={self.periods})"
        )

    def _repr_html_(self) -> str:
        units, nodes = self.traders, np.array(self.node_names)
        columns = {"name": units.names, "node": nodes[units.node], "technology": units.technology}
        columns |= {"MW": units.capacity_mw, "owner": units.owner}
        columns["first MW per MWh"] = self.sides * units.cost_a + 0.0
        return as_html(repr(self), pd.DataFrame(columns), "tables() gives all of the case.")

    def tables(self) -> dict[str, pd.DataFrame]:
        """The case's own tables by name, such as "generators" and "demand", as new DataFrames.

        They have the columns of a case folder, except that a series has a row by time.

        Example:
            >>> import gridbid
            >>> tables = gridbid.load_case("six_node").tables()
            >>> list(tables), tables["demand"].shape
            (['nodes', 'generators', 'branches', 'loads', 'demand'], (24, 1))
        """
        from .formats.export import case_frames

        return case_frames(self)

    @property
    def unit_names(self) -> tuple[str, ...]:
        """The generators' names, in the order of every unit axis."""
        return self.units.names

    @property
    def buyer_names(self) -> tuple[str, ...]:
        """The buyers' names, in the order of every buyer axis."""
        return self.buyers.names

    @property
    def store_names(self) -> tuple[str, ...]:
        """The stores' names, in the order of every store axis."""
        return self.stores.names

    @property
    def trader_names(self) -> tuple[str, ...]:
        """The generators' names, then the buyers', then the stores'."""
        return self.traders.names

    @property
    def zone_names(self) -> tuple[str, ...]:
        """The price zones, in alphabetical order, which is that of every zone axis."""
        return tuple(sorted(set(self.node_zones) - {""}))

    @cached_property
    def traders(self) -> Units:
        """All who bid: the generators, then `Buyers.mirrored`, then `Stores.as_units`."""
        first = joined(self.units, self.buyers.mirrored()) if self.buyers.names else self.units
        return joined(first, self.stores.as_units()) if self.stores.names else first

    @cached_property
    def of_buyers(self) -> slice:
        """Where the buyers lie among the `traders`."""
        return slice(len(self.unit_names), len(self.unit_names) + len(self.buyer_names))

    @cached_property
    def of_stores(self) -> slice:
        """Where the stores lie among the `traders`."""
        return slice(self.of_buyers.stop, self.of_buyers.stop + len(self.store_names))

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        """For each of the `traders`: blank for a generator, or "buyer", or "store"."""
        counts = len(self.unit_names), len(self.buyer_names), len(self.store_names)
        return tuple(np.repeat(["", "buyer", "store"], counts).tolist())

    @cached_property
    def ramped(self) -> Array:
        """The positions of the units that cannot cross their whole range in one period."""
        units = self.units
        lowest = np.fmin(np.minimum(units.min_mw, 0), units.initial_mw)
        span = np.fmax(units.capacity_mw, units.initial_mw) - lowest
        return np.flatnonzero(units.ramps.min(axis=0) * self.period_hours < span)

    @cached_property
    def has_state(self) -> bool:
        """Whether one period limits the next, through a store or a ramp."""
        return bool(self.stores.names or len(self.ramped))

    @cached_property
    def committable(self) -> Array:
        """The positions of the units that may stop, under `commitment`."""
        return np.flatnonzero(self.units.committable)

    @cached_property
    def committed(self) -> "Case":
        """The case as it is cleared under `commitment`: see `Units.committed`."""
        return replace(self, units=self.units.committed())

    @cached_property
    def sides(self) -> Array:
        """(traders,) -1 for each buyer, and otherwise 1."""
        return np.where(np.array(self.kinds) == "buyer", -1.0, 1.0)

    @property
    def branch_names(self) -> tuple[str, ...]:
        """The AC branches' names, in the order of every branch axis. Links are not among them."""
        return self.branches.names

    @property
    def load_names(self) -> tuple[str, ...]:
        """The loads' names, in the order of every load axis."""
        return self.loads.names

    @property
    def days(self) -> int:
        """How many days of demand the case has."""
        return self.loads.levels.shape[0]

    @property
    def periods(self) -> int:
        """How many periods each day has."""
        return self.loads.levels.shape[1]

    @property
    def period_hours(self) -> float:
        """The length of a period in hours, which is 1 unless the case says otherwise."""
        return self.settings.period_hours or 1.0

    @property
    def shortage_price(self) -> float:
        """The price per MWh at which demand is shed."""
        return self.settings.shortage_price

    @property
    def reserve_shortage_price(self) -> float:
        """The price per MW and hour at which a reserve requirement is given up."""
        return self.settings.reserve_shortage_price or self.shortage_price / 3

    @property
    def extended_features(self) -> list[str]:
        """The optional parts of the grid that this case has, by name."""
        features = {
            "losses": len(self.losses.mw),
            "HVDC links": self.links.names,
            "security constraints": self.constraints.names,
            "N-1 limits": self.settings.n_minus_1,
            "reserve": self.reserve.names,
            "a reserve requirement": self.requirement.zones,
            "free disposal": self.settings.free_disposal,
        }
        return [name for name, present in features.items() if present]

    @cached_property
    def offer_floor(self) -> float:
        """The lowest offer per MWh. By default 0, or the lowest `cost_a` if that is negative."""
        if self.settings.offer_floor is not None:
            return self.settings.offer_floor
        return min(0.0, float(self.units.cost_a.min()))

    @cached_property
    def offer_cap(self) -> float:
        """The highest offer per MWh.

        By default three times the highest marginal cost, kept from 100 to the shortage price.
        """
        if self.settings.offer_cap is not None:
            return self.settings.offer_cap
        highest = self.units.marginal_cost(self.units.available_mw)
        highest[self.cost_changes.unit] += self.cost_changes.change.max(axis=(0, 1))
        dearest = float(highest.max())
        return max(min(max(100.0, 3 * dearest), self.shortage_price), self.offer_floor + 1)

    @cached_property
    def total_demand(self) -> Array:
        """(days, periods) in MW, before noise and shocks."""
        return self.loads.levels @ self.loads.shares.sum(axis=1)

    def capacity_on(self, days: Array | int) -> Array:
        """(days, periods or 1, units) MW that are available on these `days`, before outages.

        Days count from 0. Past the case's last day, availability repeats.
        """
        return _capacity_on(self.units, self.availability, days)

    def trader_capacity_on(self, days: Array | int) -> Array:
        """As `capacity_on` these `days`, for all the `traders`."""
        selling = self.capacity_on(days)
        if len(self.sides) == len(self.unit_names):
            return selling
        buying = _capacity_on(self.buyers.mirrored(), self.buyer_availability, days)
        return side_by_side([selling, buying, self.stores.power_mw])

    def actual_on(self, days: Array | int, periods: int | None = None) -> tuple[Array, Array]:
        """How these `days` turned out, before noise and outages. Without `actuals`, as forecast.

        Args:
            days: Counted from 0.
            periods: How many to divide each day into. By default the case's own, which get the
                means of a finer series.

        Returns:
            (days, periods, series) MW of demand, and (days, periods, traders) MW that were available.
        """
        days, periods, actuals = np.atleast_1d(days), periods or self.periods, self.actuals
        levels = self.loads.levels if actuals.levels is None else actuals.levels
        capacity, varying = resampled(self.trader_capacity_on(days), periods), actuals.availability
        if len(varying.unit):
            share = resampled(varying.share[days % len(varying.share)], periods)
            capacity[..., varying.unit] = share * self.units.capacity_mw[varying.unit]
        return resampled(levels[days % len(levels)], periods), capacity

    def cost_change_on(self, days: Array | int) -> Array | None:
        """(days, periods, traders) per MWh on top of `cost_a` on these `days`, or None if no cost varies."""
        varying = self.cost_changes
        if not len(varying.unit):
            return None
        own = varying.change[np.atleast_1d(days) % len(varying.change)]
        change = np.zeros((*own.shape[:2], len(self.sides)))
        change[..., varying.unit] = own
        return change

    def requirement_on(self, days: Array | int) -> Array | None:
        """(days, periods, requirements) MW of reserve on these `days`, or None if none is required."""
        mw = self.requirement.mw
        return mw[np.atleast_1d(days) % len(mw)] if self.requirement.zones else None

    def with_daily_shape(self) -> "Case":
        """The case with its single period as the peak of a typical day of 24 hours.

        Nights stay above the units' minimum output. A case that has several periods, or whose
        settings lack `daily_shape`, is returned as it is.
        """
        if not self.settings.daily_shape or self.periods > 1:
            return self
        night = np.clip(
            1.05 * self.units.min_mw.sum() / max(self.total_demand.min(), 1e-9),
            DAILY_SHAPE.min(),
            1,
        )
        shape = np.interp(DAILY_SHAPE, [DAILY_SHAPE.min(), 1], [night, 1])
        settings = self.settings.model_copy(update={"period_hours": 1.0})
        return replace(
            self,
            loads=replace(self.loads, levels=self.loads.levels * shape[:, None]),
            settings=settings,
        )

    def with_carbon_price(self, price: float) -> "Case":
        """The case with `price` per tonne of CO₂ added to the units' true costs."""
        if not number("carbon_price", price):
            return self
        if not self.units.co2_per_mwh.any():
            warn(f"carbon_price changes nothing, as no unit of {self.name} has a co2_per_mwh.")
        cost_a = self.units.cost_a + price * self.units.co2_per_mwh
        return replace(self, units=replace(self.units, cost_a=cost_a))

    def uncoupled(self) -> "Case":
        """The case with no stores and no ramp limits, so that no period limits the next."""
        free = np.full(len(self.units.names), np.inf)
        units = replace(self.units, ramp_mw_per_hour=free, ramp_down_mw_per_hour=free)
        reserve = rows_of(self.reserve, self.reserve.unit < len(free))
        return replace(self, units=units, stores=Stores(), reserve=reserve)

    def without_hindsight(self) -> "Case":
        """The same market, with each unit's usual size and cost taken from no later day.

        A unit whose capacity varies has its nameplate in place of its peak. One whose cost varies
        has that of the first period in place of its mean.
        """
        units, changes = self.units, self.cost_changes
        availability, cost_a, first = (
            units.availability.copy(),
            units.cost_a.copy(),
            changes.change[0, 0],
        )
        availability[self.availability.unit] = 1
        cost_a[changes.unit] += first
        units = replace(units, availability=availability, cost_a=cost_a)
        cap = replace(self, units=units, cost_changes=CostChanges()).offer_cap
        return replace(
            self,
            units=units,
            cost_changes=replace(changes, change=changes.change - first),
            settings=self.settings.model_copy(update={"offer_cap": cap}),
        )

    def date(self, day: int) -> dt.date:
        """The date of a `day`, counted from 0. Undated demand begins on Monday 2001-01-01."""
        return (self.loads.first_date or FIRST_MONDAY) + dt.timedelta(days=int(day))

    def day_number(self, day: int | str | dt.date) -> int:
        """The number, from 0, of a `day` that is given as a number, a date or the text of either.

        Raises:
            InputError: If the case has no such day.
        """
        return day_number(day, self.date(0), self.days, self.name)

    def by_trader(self, values: Array) -> Array:
        """(..., traders): these (..., units) `values`, with zeros for buyers and stores."""
        every = np.zeros((*values.shape[:-1], len(self.sides)))
        every[..., : values.shape[-1]] = values
        return every

    def spread(self, shares: Array) -> Array:
        """Sums `shares`, or any (..., loads) array, over the loads at each node: (..., nodes)."""
        by_node = np.zeros((*shares.shape[:-1], len(self.node_names)))
        np.add.at(by_node.T, self.loads.node, shares.T)
        return by_node


def _capacity_on(units: Units, varying: Availability, days: Array | int) -> Array:
    days = np.atleast_1d(days)
    capacity = units.available_mw[None, None].repeat(len(days), 0)
    if len(varying.unit):
        capacity = np.repeat(capacity, varying.share.shape[1], axis=1)
        share = varying.share[days % len(varying.share)]
        capacity[..., varying.unit] = share * units.capacity_mw[varying.unit]
    return capacity
