"""The table of generators, and their costs."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, Frozen, no_numbers

__all__ = ["COMMITMENT", "OPTIONAL", "Units", "fill_in", "joined", "step_area", "step_height"]

# The columns that units may lack, with what each then holds.
COMMITMENT = {
    "committable": False,
    "start_cost": 0.0,
    "stop_cost": 0.0,
    "min_up_hours": 0.0,
    "min_down_hours": 0.0,
    "initially_on": False,
    "initial_hours": np.inf,
    "start_mw": np.nan,
    "stop_mw": np.nan,
    "running_min_mw": np.nan,
    "no_load_cost": np.nan,
}
OPTIONAL = {
    "ramp_mw_per_hour": np.inf,
    "co2_per_mwh": 0.0,
    "ramp_down_mw_per_hour": np.nan,
    "initial_mw": np.nan,
    **COMMITMENT,
}


def fill_in(group: Any, **usual: float) -> None:
    """Gives the optional columns that a `group` was made without their `usual` values."""
    for name, value in usual.items():
        given, count = getattr(group, name), len(group.names)
        if len(given) != count and np.array_equal(given, np.resize(value, len(given)), True):
            object.__setattr__(group, name, np.full(count, value))


def step_height(output: Array, mw: Array, rise: Array) -> Array:
    """What the steps of a curve add to the price of the last MW.

    Args:
        output: (..., units) MW. An output that ends exactly on a step has not climbed it.
        mw: (..., units, steps) outputs at which the price rises.
        rise: (..., units, steps) how much it rises, per MWh.

    Returns:
        (..., units) money per MWh.
    """
    return (rise * (np.asarray(output)[..., None] > mw + 1e-6)).sum(axis=-1)


def step_area(output: Array, mw: Array, rise: Array) -> Array:
    """(..., units) money per hour that the steps of a curve add to the cost of `output`.

    It is the integral of `step_height`, and takes the same `mw` and `rise`.
    """
    return (rise * np.maximum(np.asarray(output)[..., None] - mw, 0)).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Units(Frozen):
    """Generators. An hour at P MW costs `cost_c + cost_a·P + cost_b·P²`, plus any steps.

    Attributes:
        names: The units' names.
        node: (units,) positions in the case's nodes.
        capacity_mw: (units,) installed MW.
        cost_a: (units,) marginal cost per MWh at no output.
        cost_b: (units,) money per MW²h. Marginal cost rises by twice this for each MW.
        availability: (units,) the share of capacity that can run, at its peak where it varies.
        min_mw: (units,) the least output, which is negative for a unit that can consume.
        strategic: (units,) whether an agent bids for the unit by default.
        technology: Each unit's technology, such as "wind", or blank.
        owner: Each unit's firm, or blank for a unit that stands alone.
        cost_c: (units,) fixed cost per hour.
        step_mw: (units, steps) outputs at which marginal cost jumps.
        step_rise: (units, steps) the jumps per MWh, padded with zeros.
        ramp_mw_per_hour: (units,) how fast output can rise. By default it is infinite.
        ramp_down_mw_per_hour: (units,) how fast it can fall. By default NaN, for as fast as it can rise.
        initial_mw: (units,) the output before the first period. By default NaN, which leaves that free.
        co2_per_mwh: (units,) tonnes of CO₂. By default 0.
        committable: (units,) whether each may stop. This and the rest count only under `commitment`.
        start_cost, stop_cost: (units,) money for each start, and for each stop.
        min_up_hours, min_down_hours: (units,) how long each must run once it starts, and rest once it stops.
        initially_on: (units,) whether each runs before the first period.
        initial_hours: (units,) how long it has been so. By default infinite.
        start_mw, stop_mw: (units,) the most output in the first period of a run, and in its last. By
            default NaN, for one period's ramp, or the minimum output if that is more.
        running_min_mw, no_load_cost: (units,) what take the place of `min_mw` and `cost_c`, or NaN.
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
    owner: tuple[str, ...]
    cost_c: Array
    step_mw: Array
    step_rise: Array
    ramp_mw_per_hour: Array = field(default_factory=no_numbers)
    ramp_down_mw_per_hour: Array = field(default_factory=no_numbers)
    initial_mw: Array = field(default_factory=no_numbers)
    co2_per_mwh: Array = field(default_factory=no_numbers)
    committable: Array = field(default_factory=no_numbers)
    start_cost: Array = field(default_factory=no_numbers)
    stop_cost: Array = field(default_factory=no_numbers)
    min_up_hours: Array = field(default_factory=no_numbers)
    min_down_hours: Array = field(default_factory=no_numbers)
    initially_on: Array = field(default_factory=no_numbers)
    initial_hours: Array = field(default_factory=no_numbers)
    start_mw: Array = field(default_factory=no_numbers)
    stop_mw: Array = field(default_factory=no_numbers)
    running_min_mw: Array = field(default_factory=no_numbers)
    no_load_cost: Array = field(default_factory=no_numbers)

    def __post_init__(self) -> None:
        fill_in(self, **OPTIONAL)
        super().__post_init__()

    @property
    def ramps(self) -> Array:
        """(2, units) MW per hour by which output can rise, and fall."""
        up, down = self.ramp_mw_per_hour, self.ramp_down_mw_per_hour
        return np.array([up, np.where(np.isnan(down), up, down)])

    @property
    def available_mw(self) -> Array:
        """(units,) installed MW times availability."""
        return self.capacity_mw * self.availability

    def committed(self) -> "Units":
        """The units as commitment sees them: `min_mw` and `cost_c` are those while each one runs."""
        least, fixed = (
            np.where(self.committable & ~np.isnan(own), own, usual)
            for own, usual in [(self.running_min_mw, self.min_mw), (self.no_load_cost, self.cost_c)]
        )
        return replace(self, min_mw=least, cost_c=fixed)

    def cost(self, output: Array) -> Array:
        """(..., units) true cost per hour of an `output` of (..., units) MW."""
        line = self.cost_c + (self.cost_a + self.cost_b * output) * output
        return line + step_area(output, self.step_mw, self.step_rise)

    def marginal_cost(self, output: Array) -> Array:
        """(..., units) true cost per MWh of the last MW of an `output` of (..., units) MW."""
        line = self.cost_a + 2 * self.cost_b * output
        return line + step_height(output, self.step_mw, self.step_rise)


def joined(first: Units, second: Units) -> Units:
    """The `first` units, then the `second`, as one table. Those with fewer steps are padded."""
    steps = max(first.step_mw.shape[1], second.step_mw.shape[1])

    def column(units: Units, name: str) -> Any:
        values = getattr(units, name)
        if np.ndim(values) < 2:
            return values
        # A padded step has no rise, and stands on the last real one.
        mode: Any = "edge" if name == "step_mw" and values.size else "constant"
        return np.pad(values, [(0, 0), (0, steps - values.shape[1])], mode)

    pairs = {f.name: (column(first, f.name), column(second, f.name)) for f in fields(Units)}
    columns: dict[str, Any] = {
        name: a + b if isinstance(a, tuple) else np.concatenate([a, b])
        for name, (a, b) in pairs.items()
    }
    return Units(**columns)
