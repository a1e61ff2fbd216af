"""PyPSA's storage units and stores, as the table "storage"."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ....core.arrays import Array
from ...tables.series import Series
from ...tables.table import Table, table_of
from ..curves import bounded
from .export import Export
from .traders import rating, times

MOST_LOSS = 1 - 1e-9  # of the charge, in an hour


class _Component:
    """The active rows of "storage_units" or of "stores", in a network with so many `snapshots`."""

    def __init__(self, export: Export, name: str, snapshots: int) -> None:
        self.export, self.name, self.snapshots = export, name, snapshots
        self.table = export.table(name, "bus")
        sign = self.table.numbers("sign", 1.0)
        self.note(sign <= 0, "a sign that is not positive")
        self.scale = np.where(sign > 0, sign, 1)

    def note(self, where: Array, what: str) -> None:
        """Notes that the case does not hold `what`, if it applies any`where`."""
        if where.any():
            self.export.approximated.append(f"{what} of {self.name}")

    def steady(self, attribute: str, default: float, least: float, most: float) -> Array:
        """(rows,) the one value of an `attribute`, kept from `least` to `most`."""
        values = self.export.steady(f"{self.name}-{attribute}", self.table, default, self.snapshots)
        self.note(values < least, f"{attribute} below {least:g}")
        self.note(values > most, f"{attribute} above {most:g}")
        return np.clip(values, least, most)

    def size(self, column: str) -> Array:
        """(rows,) the MW or MWh in a `column` such as "p_nom", which may be infinite."""
        size = rating(self.table, column)
        self.table.require(column, ~(size < 0), "must not be negative")
        return size * self.scale

    def charge(self, initial: str, cyclic: str, lowest: Array, highest: Array) -> dict[str, Array]:
        """Our columns on energy, for charges from `lowest` to `highest` MWh, which are finite."""
        free = self.table.flags(cyclic, False)
        stated = self.table.numbers(initial, 0.0) * self.scale
        start = np.where(free, (lowest + highest) / 2, np.clip(stated, lowest, highest))
        loss, holds = self.steady("standing_loss", 0.0, 0, MOST_LOSS), highest > lowest
        self.note(
            holds & free, f"the free start (each day begins and ends half full) under {cyclic}"
        )
        self.note(holds & ~free, "the free end (each day ends at the charge that it began with)")
        self.note(~free & (np.abs(start - stated) > 1e-9), f"{initial} outside the limits")
        # PyPSA spares the initial charge in the first snapshot.
        self.note(~free & (loss * start != 0), f"standing_loss that spares the {initial}")
        self.note(loss * lowest != 0, "standing_loss on the e_min_pu")
        return {
            "energy_mwh": highest - lowest,
            "initial_mwh": start - lowest,
            "self_discharge": loss,
        }


def _storage_units(own: _Component, peak: float, day_mwh: float) -> dict[str, Array]:
    size, hours = own.size("p_nom"), own.table.signed_limits("max_hours", 1.0)
    own.table.require("max_hours", ~(hours < 0), "must not be negative")
    into, out = (own.steady(f"efficiency_{way}", 1.0, 0, 1) for way in ("store", "dispatch"))
    power = times(size, own.steady("p_max_pu", 1.0, 0, np.inf) * (out > 0))
    charge = times(size, np.abs(own.steady("p_min_pu", -1.0, -np.inf, 0)) * (into > 0))
    stated = own.table.numbers("state_of_charge_initial", 0.0) * own.scale
    energy = bounded(times(size, np.where(size == 0, 0, hours)), day_mwh + stated.max(initial=0))
    own.note((power > 0) & (charge > 0) & (into * out < 1), "full charging and discharging at once")
    return own.charge("state_of_charge_initial", "cyclic_state_of_charge", 0 * energy, energy) | {
        "power_mw": bounded(power, peak),
        "charge_mw": bounded(charge, peak),
        # With no efficiency, as in a reservoir that has no pump, that way is closed.
        "charge_efficiency": np.where(into > 0, into, 1),
        "discharge_efficiency": np.where(out > 0, out, 1),
        "wear_cost": own.steady("marginal_cost", 0.0, 0, np.inf) / own.scale,
    }


def _stores(own: _Component, period_hours: float, day_mwh: float) -> dict[str, Array]:
    size, stated = own.size("e_nom"), own.table.numbers("e_initial", 0.0) * own.scale
    least = own.steady("e_min_pu", 0.0, -np.inf, np.inf)
    most = own.steady("e_max_pu", 1.0, -np.inf, np.inf)
    own.table.require("e_min_pu", ~(least > most), "is above e_max_pu")
    ample = day_mwh + np.abs(stated).max(initial=0)
    lowest, highest = (bounded(times(size, share), ample) for share in (least, most))
    # It can fill or empty in one period, so its power never binds.
    power = (highest - lowest) / period_hours
    return own.charge("e_initial", "e_cyclic", lowest, highest) | {
        "power_mw": power,
        "charge_mw": power,
    }


def storage_table(
    export: Export, buses: Table, taken: Collection[str], days: Series, demand: Array
) -> Table:
    """The storage units, then the stores. What they cannot follow is noted in `export`.

    Args:
        export: The network.
        buses: Its table of buses.
        taken: The generators' names. A store with one of them gets a suffix.
        days: The snapshot of each period.
        demand: (snapshots, loads) MW, which sizes what has no limit.
    """
    peak, hours = float(np.abs(demand).sum(axis=1).max()), days.period_hours or 1.0
    day_mwh, taken = peak * hours * days.values.shape[1], set(taken)
    units, stores = (_Component(export, name, len(demand)) for name in ("storage_units", "stores"))
    rows: list[dict[str, Any]] = []
    for own, suffix, columns in [
        (units, " (storage unit)", _storage_units(units, peak, day_mwh)),
        (stores, " (store)", _stores(stores, hours, day_mwh)),
    ]:
        own.table.lookup("bus", buses.names("name"), "bus")
        names = [name + suffix * (name in taken) for name in own.table.names("name")]
        taken.update(names)
        columns["strategic"] = (
            columns["energy_mwh"] * columns["power_mw"] * columns["charge_mw"] > 0
        )
        rows += [
            {"name": name, "node": bus} | {column: values[i] for column, values in columns.items()}
            for i, (name, bus) in enumerate(zip(names, own.table.names("bus", False), strict=True))
        ]
    export.problems.raise_any()
    if any(row["energy_mwh"] for row in rows):
        _note_weightings(export, days)
    header = list(rows[0]) if rows else ["name", "node"]
    return table_of("storage", header, (map(row.get, header) for row in rows), export.problems)


def _note_weightings(export: Export, days: Series) -> None:
    snapshots = export.raw("snapshots")
    objective, stores = (snapshots.numbers(f"{c}|weightings", 1.0) for c in ("objective", "stores"))
    if not np.allclose(objective, stores):
        export.approximated.append("the stores weighting of snapshots, unlike their objective")
    if len(days.values) > 1:
        export.approximated.append("what stores carry from one day to the next")
