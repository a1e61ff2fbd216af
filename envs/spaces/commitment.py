"""What a committable unit bids besides its curve, and what it observes of its own running."""

from collections.abc import Mapping

import numpy as np

from ...cases.case import Case
from ...cases.day import GridDay
from ...core.arrays import Array
from ...markets.auction import Extras
from ...markets.clearing import Clearing
from ...markets.commitment import Rule, run_limits
from . import bids
from .bids import BidPart
from .observations import ObservationField, ObservationTable
from .scale import stretch

__all__ = ["CommitmentBids", "schedule"]

MOST_TIMES = 3.0  # its true cost, that a unit can ask for a start or for running
OWN_CHOICE = 1 / 3  # an action beyond this, either way, overrides the schedule
STOP, STAY, RUN = 0.0, 0.5, 1.0  # what a schedule advises


class CommitmentBids:
    """The bids of the committable units of a `case` under a `rule`, with an offer `cap` per MWh.

    If their offers are `narrowed` to one number, they ask their true fixed costs.

    Attributes:
        info_keys: What `publish` returns.
    """

    def __init__(self, case: Case, rule: Rule, cap: float, narrowed: bool) -> None:
        self.case, self.rule, self.cap, self.narrowed = case, rule, cap, narrowed
        units = case.traders
        self.costs = np.array([units.start_cost, units.cost_c]) * units.committable
        self.info_keys = ("starts",) if rule.way == "self" else ("starts", "make_whole", "gap")

    def parts(self) -> dict[str, BidPart]:
        """The numbers that it adds to an offer, by name."""
        if self.rule.way == "self":
            return {"run": BidPart(0.0, -1.0, 1.0, bids.RUN)}
        units = self.case.traders
        most = np.maximum(MOST_TIMES * self.costs, self.cap * units.min_mw) * units.committable
        pairs = zip(("start", "no_load"), self.costs, most, strict=True)
        return {
            k: BidPart(true, 0.0, cap, bids.FIXED_COST)
            for k, true, cap in pairs
            if not self.narrowed
        }

    def extras(self, extras: Extras, today: GridDay, values: Mapping[str, Array]) -> Extras:
        """The `extras`, with what the `values` of `parts` bid `today`."""
        if self.rule.way != "self":
            return extras._replace(start=values.get("start"), no_load=values.get("no_load"))
        on = self.case.by_trader(today["hours_on"]) > 0
        advised = (today["scheduled"] == RUN) | ((today["scheduled"] == STAY) & on)
        run = values["run"]
        chosen = np.abs(run) > stretch(np.array(OWN_CHOICE))
        return extras._replace(run=np.where(chosen, run > 0, advised[:, None]))

    def fields(self, size: Array, price: float) -> dict[str, ObservationField]:
        """What units of this `size` observe, with `price` per MWh reading as 1."""
        fields = {
            "committable": ObservationField(1, 1.0),
            "fixed_costs": ObservationField(2, size * price),
            "min_hours": ObservationField(2, 24.0),
            "on": ObservationField(1, 1.0),
            "held": ObservationField(1, 24.0),
        }
        if self.rule.way == "self":
            return fields | {"scheduled": ObservationField(1, 1.0)}
        return fields | {
            "make_whole": ObservationField(
                1, size * price * self.case.periods * self.case.period_hours
            )
        }

    def write_plants(self, table: ObservationTable) -> None:
        """Writes into `table` what never changes about the units."""
        units = self.case.traders
        table.write("committable", units.committable)
        table.write("fixed_costs", self.costs)
        table.write(
            "min_hours", np.array([units.min_up_hours, units.min_down_hours]) * units.committable
        )

    def write_day(self, table: ObservationTable, today: GridDay) -> None:
        """Writes into `table` whether each unit runs as `today` begins, and for how long it must stay so."""
        units, hours = self.case.traders, self.case.by_trader(today["hours_on"])[:, None]
        left = np.where(hours > 0, units.min_up_hours, units.min_down_hours) - np.abs(hours)
        table.write("on", hours >= 0)
        table.write("held", np.maximum(left, 0) * units.committable * (self.rule.way != "blocks"))
        if today.scheduled is not None:
            table.write("scheduled", today.scheduled[:, None])

    def publish(self, table: ObservationTable, cleared: Clearing) -> dict[str, Array]:
        """Writes the `cleared` result into `table`. It returns (copies, traders) amounts for `info`."""
        paid = self.case.by_trader(cleared.make_whole)
        if "make_whole" in table.slices:
            table.write("make_whole", paid[:, None])
        return {"starts": self.case.by_trader(cleared.starts.sum(axis=1)), "make_whole": paid}


def schedule(case: Case, plan: Array, hours: float) -> Array:
    """(copies, a day's periods, traders): what each committable unit of `case` is advised to do.

    `plan` is (copies, two days' periods of `hours`, traders) MW of a dispatch that knows nothing of
    starts. A unit should `RUN` where that needs it, or soon needs more than it could then ramp to.
    It should `STAY` as it is where it is needed again before a stop could end, or could repay a start.
    """
    own, units, periods = case.committable, case.units, case.periods
    plan = plan[..., own]
    (first, last), (up, down) = run_limits(case), np.clip(units.ramps[:, own], 1e-9, 1e9)
    repaid = units.start_cost[own] / np.maximum(units.cost_c[own], 1e-9)
    winding_down = np.maximum(units.capacity_mw[own] - last, 0) / down
    patience = np.ceil(np.maximum(units.min_down_hours[own] + winding_down, repaid) / hours)
    needed = plan > 1e-6
    run, stay = needed[:, :periods].copy(), needed[:, :periods].copy()
    for k in range(1, periods + 1):
        run |= plan[:, k : k + periods] > first + (k - 1) * up * hours + 1e-6
        stay |= needed[:, k : k + periods] & (k < patience)
    advice = np.zeros((*run.shape[:2], len(case.sides)))
    advice[..., own] = np.where(run, RUN, np.where(stay, STAY, STOP))
    return advice
