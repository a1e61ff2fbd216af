"""The components of a grid. Each is a table, with an array or tuple for each column."""

import datetime as dt
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Array, Frozen

__all__ = [
    "Availability",
    "Branches",
    "Constraints",
    "Links",
    "Loads",
    "LossBlocks",
    "Reserve",
    "Units",
    "rows_of",
    "step_area",
    "step_height",
]


def step_height(output: Array, mw: Array, rise: Array) -> Array:
    """The steps that the last MW has climbed."""
    return (rise * (np.asarray(output)[..., None] > mw + 1e-6)).sum(axis=-1)


def step_area(output: Array, mw: Array, rise: Array) -> Array:
    return (rise * np.maximum(np.asarray(output)[..., None] - mw, 0)).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Units(Frozen):
    """Generators. An hour at P MW costs `cost_c + cost_a·P + cost_b·P²`.

    Marginal cost also rises by `step_rise` at the outputs `step_mw`, both (units, steps).
    """

    names: tuple[str, ...]
    node: Array
    capacity_mw: Array
    cost_a: Array
    cost_b: Array
    availability: Array
    min_mw: Array
    strategic: Array
    technology: tuple[str, ...]
    owner: tuple[str, ...]  # blank for a unit that stands alone
    cost_c: Array
    step_mw: Array
    step_rise: Array

    @property
    def available_mw(self) -> Array:
        return self.capacity_mw * self.availability

    def cost(self, output: Array) -> Array:
        """True cost per hour. The last axis is the units."""
        line = self.cost_c + (self.cost_a + self.cost_b * output) * output
        return line + step_area(output, self.step_mw, self.step_rise)

    def marginal_cost(self, output: Array) -> Array:
        line = self.cost_a + 2 * self.cost_b * output
        return line + step_height(output, self.step_mw, self.step_rise)


@dataclass(frozen=True, eq=False)
class Branches(Frozen):
    """AC lines. A positive flow runs from `start` to `end`."""

    names: tuple[str, ...]
    start: Array
    end: Array
    reactance: Array
    capacity_mw: Array  # infinite for no limit
    shift_degrees: Array  # of a phase shifter

    @property
    def shifted_mw(self) -> Array:
        """The flow when both ends are at one angle. Reactances are per unit on 100 MVA."""
        return -100 * np.radians(self.shift_degrees) / self.reactance


@dataclass(frozen=True, eq=False)
class Loads(Frozen):
    """Demand as a few series, each spread over the loads: MW is `levels @ shares`."""

    names: tuple[str, ...]
    node: Array
    levels: Array  # (days, periods, series)
    shares: Array  # (series, loads)
    first_date: dt.date | None = None
    owner: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Availability(Frozen):
    """The share of capacity that some units have, as (days or 1, periods, those units)."""

    unit: Array = field(default_factory=lambda: np.zeros(0, int))
    share: Array = field(default_factory=lambda: np.zeros((1, 1, 0)))


Rows = TypeVar("Rows", bound=Frozen)


def rows_of(group: Rows, rows: Array) -> Rows:
    """Some rows of units, branches or any other table, by mask or by position."""

    def take(column: Any) -> Any:
        return tuple(np.array(column, object)[rows]) if isinstance(column, tuple) else column[rows]

    return type(group)(**{f.name: take(getattr(group, f.name)) for f in fields(group)})  # type: ignore[arg-type]


def _no_numbers() -> Array:
    return np.zeros(0)


def _no_indices() -> Array:
    return np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class Links(Frozen):
    """Controllable lines. Flow from `start` to `end` lies from `least_mw` to `most_mw`."""

    names: tuple[str, ...] = ()
    start: Array = field(default_factory=_no_indices)
    end: Array = field(default_factory=_no_indices)
    least_mw: Array = field(default_factory=_no_numbers)
    most_mw: Array = field(default_factory=_no_numbers)
    sets_risk: Array = field(default_factory=_no_indices)  # reserve must cover what it delivers


@dataclass(frozen=True, eq=False)
class LossBlocks(Frozen):
    """Each MW that is sent within a block loses `factor` MW. Circuits are branches, then links."""

    circuit: Array = field(default_factory=_no_indices)
    mw: Array = field(default_factory=_no_numbers)
    factor: Array = field(default_factory=_no_numbers)


@dataclass(frozen=True, eq=False)
class Constraints(Frozen):
    """`on_flows @ flows + on_outputs @ outputs <= limit`, a row for each name."""

    names: tuple[str, ...] = ()
    on_flows: Array = field(default_factory=_no_numbers)
    on_outputs: Array = field(default_factory=_no_numbers)
    limit: Array = field(default_factory=_no_numbers)


@dataclass(frozen=True, eq=False)
class Reserve(Frozen):
    """Offers of reserve. One from a unit shares its capacity; `unit` is -1 for any other."""

    names: tuple[str, ...] = ()
    node: Array = field(default_factory=_no_indices)
    unit: Array = field(default_factory=_no_indices)
    mw: Array = field(default_factory=_no_numbers)
    price: Array = field(default_factory=_no_numbers)
