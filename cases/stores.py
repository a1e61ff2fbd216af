"""Stores of energy, such as batteries, and how their charge follows from what they do."""

from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array, Frozen, no_numbers
from .components import Units

__all__ = ["Stores"]


@dataclass(frozen=True, eq=False)
class Stores(Frozen):
    """Batteries and pumped hydro. Power is measured at the grid, and energy inside the store.

    Attributes:
        names: The stores' names.
        node: (stores,) positions in the case's nodes.
        power_mw: (stores,) the most that each can discharge.
        energy_mwh: (stores,) the most that each can hold.
        charge_mw: (stores,) the most that each can draw.
        charge_efficiency: (stores,) MWh that are stored for each MWh that is drawn.
        discharge_efficiency: (stores,) MWh that are delivered for each MWh that is used.
        initial_mwh: (stores,) the charge before the first period.
        self_discharge: (stores,) the share of its charge that each loses in an hour.
        wear_cost: (stores,) money for each MWh that is discharged.
        strategic: (stores,) whether an agent bids for the store by default.
        owner: Each store's firm, or blank for one that stands alone.
    """

    names: tuple[str, ...] = ()
    node: Array = field(default_factory=lambda: np.zeros(0, int))
    power_mw: Array = field(default_factory=no_numbers)
    energy_mwh: Array = field(default_factory=no_numbers)
    charge_mw: Array = field(default_factory=no_numbers)
    charge_efficiency: Array = field(default_factory=no_numbers)
    discharge_efficiency: Array = field(default_factory=no_numbers)
    initial_mwh: Array = field(default_factory=no_numbers)
    self_discharge: Array = field(default_factory=no_numbers)
    wear_cost: Array = field(default_factory=no_numbers)
    strategic: Array = field(default_factory=lambda: np.zeros(0, bool))
    owner: tuple[str, ...] = ()

    def as_units(self) -> Units:
        """The stores as units whose output is negative while they charge.

        The cost steps up by the wear at zero, so charging is an offer's first block, and
        discharging its second.
        """
        count = len(self.names)
        zeros = np.zeros(count)
        return Units(
            names=self.names,
            node=self.node,
            capacity_mw=self.power_mw,
            cost_a=zeros,
            cost_b=zeros,
            availability=zeros + 1,
            min_mw=-self.charge_mw,
            strategic=self.strategic,
            technology=("storage",) * count,
            owner=self.owner,
            cost_c=zeros,
            step_mw=zeros[:, None],
            step_rise=self.wear_cost[:, None],
        )

    def break_even(self, value: Array) -> tuple[Array, Array]:
        """The (..., stores) prices per MWh to buy, and to sell, if a stored MWh has this `value`."""
        return value * self.charge_efficiency, value / self.discharge_efficiency + self.wear_cost

    def kept(self, hours: float) -> Array:
        """(stores,) the share of its charge that each still has after idling for `hours`."""
        return (1 - self.self_discharge) ** hours

    def limits(self, stored: Array, hours: float) -> tuple[Array, Array]:
        """The (..., stores) MW that each can draw, and deliver, for `hours` from `stored` MWh."""
        left = stored * self.kept(hours)
        room = (self.energy_mwh - left) / (self.charge_efficiency * hours)
        return (
            np.minimum(self.charge_mw, room),
            np.minimum(self.power_mw, left * self.discharge_efficiency / hours),
        )

    def after(self, stored: Array, drawn: Array, delivered: Array, hours: float) -> Array:
        """The (..., stores) MWh after `hours` with these MW `drawn` and `delivered`, from `stored`."""
        gained = drawn * self.charge_efficiency - delivered / self.discharge_efficiency
        # The limits are met already. This keeps a rounding error from growing.
        return np.minimum(
            np.maximum(stored * self.kept(hours) + gained * hours, 0), self.energy_mwh
        )

    def over_day(self, stored: Array, drawn: Array, delivered: Array, hours: float) -> Array:
        """(copies, periods, stores) MWh at the end of each period of `hours`.

        `stored` is the (copies or 1, stores) MWh before the first. `drawn` and `delivered` are MW.
        """
        ends = np.empty(drawn.shape)
        for period in range(drawn.shape[1]):
            stored = self.after(stored, drawn[:, period], delivered[:, period], hours)
            ends[:, period] = stored
        return ends
