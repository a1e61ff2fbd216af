"""The components of a grid. Each is a table, with an array or tuple for each column."""

import datetime as dt
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Array, Frozen, no_numbers
from .generators import Units, fill_in, joined, step_area, step_height

__all__ = [
    "Actuals",
    "Availability",
    "Branches",
    "Buyers",
    "Constraints",
    "CostChanges",
    "Links",
    "Loads",
    "LossBlocks",
    "Requirement",
    "Reserve",
    "Units",
    "ZoneLimits",
    "joined",
    "rows_of",
    "step_area",
    "step_height",
]


@dataclass(frozen=True, eq=False)
class Branches(Frozen):
    """AC lines and transformers. A positive flow runs from `start` to `end`.

    Attributes:
        names: The branches' names.
        start: (branches,) positions in the case's nodes.
        end: Likewise.
        reactance: (branches,) per unit on 100 MVA.
        capacity_mw: (branches,) the limit in either direction, infinite for none.
        shift_degrees: (branches,) the angle of a phase shifter, and otherwise 0.
    """

    names: tuple[str, ...]
    start: Array
    end: Array
    reactance: Array
    capacity_mw: Array
    shift_degrees: Array

    @property
    def shifted_mw(self) -> Array:
        """(branches,) MW that phase shifters drive when both ends are at one angle."""
        return -100 * np.radians(self.shift_degrees) / self.reactance


@dataclass(frozen=True, eq=False)
class Loads(Frozen):
    """Demand as a few series, each spread over the loads: MW by load is `levels @ shares`.

    Attributes:
        names: The loads' names.
        node: (loads,) positions in the case's nodes.
        levels: (days, periods, series) MW.
        shares: (series, loads) the part of each series that each load takes.
        first_date: The date of day 0, or None if demand has no dates.
        owner: Each load's firm, blank where it has none. It may be empty.
    """

    names: tuple[str, ...]
    node: Array
    levels: Array
    shares: Array
    first_date: dt.date | None = None
    owner: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Availability(Frozen):
    """The units whose capacity varies over time, such as wind and solar.

    Attributes:
        unit: (varying units,) positions in the case's units, or in its buyers.
        share: (days or 1, periods, varying units) the share of installed MW that can run.
    """

    unit: Array = field(default_factory=lambda: np.zeros(0, int))
    share: Array = field(default_factory=lambda: np.zeros((1, 1, 0)))


@dataclass(frozen=True, eq=False)
class CostChanges(Frozen):
    """The units whose marginal cost varies over time, as with the price of fuel.

    Attributes:
        unit: (varying units,) positions in the case's units.
        change: (days or 1, periods, varying units) per MWh, on top of each one's `cost_a`.
    """

    unit: Array = field(default_factory=lambda: np.zeros(0, int))
    change: Array = field(default_factory=lambda: np.zeros((1, 1, 0)))


@dataclass(frozen=True, eq=False)
class Actuals(Frozen):
    """How demand and weather turned out. Its periods may be a whole fraction of the forecasts'.

    Attributes:
        levels: (days, periods, series) MW, as the loads' own, or None if those came true.
        availability: The units whose capacity was not as forecast, over the same periods.
    """

    levels: Array | None = None
    availability: Availability = field(default_factory=Availability)

    @property
    def periods(self) -> int:
        """How many periods a day has, or 0 if there is no actual series."""
        if len(self.availability.unit):
            return int(self.availability.share.shape[1])
        return 0 if self.levels is None else int(self.levels.shape[1])


Rows = TypeVar("Rows", bound=Frozen)


def rows_of(group: Rows, rows: Array) -> Rows:
    """A `group` of units, branches or the like with only some `rows`, by mask or by position.

    Every field of the group must have a row for each member, which `Loads` does not.
    """

    def take(column: Any) -> Any:
        return tuple(np.array(column, object)[rows]) if isinstance(column, tuple) else column[rows]

    return type(group)(**{f.name: take(getattr(group, f.name)) for f in fields(group)})  # type: ignore[arg-type]


def _no_indices() -> Array:
    return np.zeros(0, int)


def _no_steps() -> Array:
    return np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class Buyers(Frozen):
    """Demand that responds to price. An hour at Q MW is worth `value_c + value_a·Q − value_b·Q²`.

    Attributes:
        names: The buyers' names.
        node: (buyers,) positions in the case's nodes.
        capacity_mw: (buyers,) the most that each can take.
        value_a: (buyers,) what the first MWh is worth.
        value_b: (buyers,) money per MW²h. Marginal value falls by twice this for each MW.
        value_c: (buyers,) a constant value per hour.
        strategic: (buyers,) whether an agent bids for the buyer by default.
        owner: Each buyer's firm, or blank for one that stands alone.
        step_mw: (buyers, steps) purchases at which marginal value drops.
        step_drop: (buyers, steps) the drops per MWh, padded with zeros.
    """

    names: tuple[str, ...] = ()
    node: Array = field(default_factory=_no_indices)
    capacity_mw: Array = field(default_factory=no_numbers)
    value_a: Array = field(default_factory=no_numbers)
    value_b: Array = field(default_factory=no_numbers)
    value_c: Array = field(default_factory=no_numbers)
    strategic: Array = field(default_factory=lambda: np.zeros(0, bool))
    owner: tuple[str, ...] = ()
    step_mw: Array = field(default_factory=_no_steps)
    step_drop: Array = field(default_factory=_no_steps)

    def value(self, bought: Array) -> Array:
        """(..., buyers) true value per hour of the (..., buyers) MW that are `bought`."""
        return -self.mirrored().cost(bought)

    def mirrored(self) -> Units:
        """The buyers as units whose output is what they buy, and whose cost is minus its value.

        A buyer facing a price is then a unit facing minus that price.
        """
        count = len(self.names)
        return Units(
            names=self.names,
            node=self.node,
            capacity_mw=self.capacity_mw,
            cost_a=-self.value_a,
            cost_b=self.value_b,
            availability=np.ones(count),
            min_mw=np.zeros(count),
            strategic=self.strategic,
            technology=("buyer",) * count,
            owner=self.owner,
            cost_c=-self.value_c,
            step_mw=self.step_mw,
            step_rise=self.step_drop,
        )


@dataclass(frozen=True, eq=False)
class Links(Frozen):
    """Controllable lines, such as HVDC. A positive flow runs from `start` to `end`.

    Attributes:
        names: The links' names.
        start: (links,) positions in the case's nodes.
        end: Likewise.
        least_mw: (links,) the lowest flow, which is negative if the link can run in reverse.
        most_mw: (links,) the highest flow.
        sets_risk: (links,) whether reserve must cover what the link delivers.
        efficiency: (links,) MW that reach `end` for each MW of flow at `start`. By default 1.
        cost: (links,) money per MWh of flow. By default 0. Both are linear in the signed flow, as
            in PyPSA and MATPOWER. For losses in both directions, use `LossBlocks`.
        cost_b: (links,) money per MW²h of flow. By default 0.
        cost_c: (links,) fixed cost per hour. By default 0.
    """

    names: tuple[str, ...] = ()
    start: Array = field(default_factory=_no_indices)
    end: Array = field(default_factory=_no_indices)
    least_mw: Array = field(default_factory=no_numbers)
    most_mw: Array = field(default_factory=no_numbers)
    sets_risk: Array = field(default_factory=_no_indices)
    efficiency: Array = field(default_factory=no_numbers)
    cost: Array = field(default_factory=no_numbers)
    cost_b: Array = field(default_factory=no_numbers)
    cost_c: Array = field(default_factory=no_numbers)

    def __post_init__(self) -> None:
        fill_in(self, efficiency=1.0, cost=0.0, cost_b=0.0, cost_c=0.0)
        super().__post_init__()


@dataclass(frozen=True, eq=False)
class ZoneLimits(Frozen):
    """What a zonal market may trade across some borders, in either direction.

    Attributes:
        start: The name of the zone on one side of each border.
        end: That of the zone on the other.
        capacity_mw: (borders,) the limit.
    """

    start: tuple[str, ...] = ()
    end: tuple[str, ...] = ()
    capacity_mw: Array = field(default_factory=no_numbers)


@dataclass(frozen=True, eq=False)
class LossBlocks(Frozen):
    """Piecewise-linear losses, with a row for each block of a circuit's flow.

    Attributes:
        circuit: (blocks,) positions in the case's branches followed by its links.
        mw: (blocks,) the width of each block.
        factor: (blocks,) MW that are lost for each MW that is sent within the block.
    """

    circuit: Array = field(default_factory=_no_indices)
    mw: Array = field(default_factory=no_numbers)
    factor: Array = field(default_factory=no_numbers)


@dataclass(frozen=True, eq=False)
class Constraints(Frozen):
    """Security constraints: `on_flows @ flows + on_outputs @ outputs <= limit`.

    Attributes:
        names: The constraints' names.
        on_flows: (constraints, circuits) weights on the flows of the branches, then the links.
        on_outputs: (constraints, units) weights on the units' outputs.
        limit: (constraints,) MW.
    """

    names: tuple[str, ...] = ()
    on_flows: Array = field(default_factory=no_numbers)
    on_outputs: Array = field(default_factory=no_numbers)
    limit: Array = field(default_factory=no_numbers)


@dataclass(frozen=True, eq=False)
class Reserve(Frozen):
    """Offers of reserve. One from a unit or a store shares its capacity with its energy.

    Attributes:
        names: The offers' names.
        node: (offers,) positions in the case's nodes.
        unit: (offers,) positions in the case's traders, or -1 for an offer from none of them.
        mw: (offers,) the most that each can hold.
        price: (offers,) money for each MW that is held for an hour.
    """

    names: tuple[str, ...] = ()
    node: Array = field(default_factory=_no_indices)
    unit: Array = field(default_factory=_no_indices)
    mw: Array = field(default_factory=no_numbers)
    price: Array = field(default_factory=no_numbers)


@dataclass(frozen=True, eq=False)
class Requirement(Frozen):
    """The reserve that the operator must hold.

    Attributes:
        zones: The zone of each requirement, or blank for the whole grid.
        mw: (days or 1, periods, requirements).
    """

    zones: tuple[str, ...] = ()
    mw: Array = field(default_factory=lambda: np.zeros((1, 1, 0)))
