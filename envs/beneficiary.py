"""`BeneficiaryPays-v0`: day-ahead bidding, less a charge for the benefit of one asset."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ..cases.day import Day, GridDay
from ..core.arrays import Array
from ..core.errors import InputError
from ..core.schema import Names, validate
from ..markets.auction import energy_only
from ..markets.beneficiary import Counterfactual, Replacement, TwoSolves, allocate, counted
from ..markets.day_ahead import clear
from .day_ahead import DayAhead, DayAheadOptions
from .game import Outcome
from .options import GameOptions
from .spaces.observations import ObservationField

__all__ = ["BeneficiaryOptions", "BeneficiaryPays", "ChargedDay"]

USUAL_REQUIREMENT = 0.1  # of the first day's cost of generation


class BeneficiaryOptions(DayAheadOptions):
    """The options of `BeneficiaryPays-v0`. Congestion must be nodal."""

    asset: Names | None = None
    """One or more branches or links. By default, the circuit that carries most on the first day."""
    revenue: float | None = Field(None, ge=0)
    """The money that is required each day. By default, a tenth of the first day's cost of generation."""
    window: Literal["period", "day"] = "period"
    """Or `"day"`: the span over which the requirement is shared."""
    capped: bool = True
    """No party is charged more than its benefit."""
    replacement: Replacement | None = None
    """An older asset that stays in the second solve, as `{"capacity_mw": 100, "reactance": 0.05}`."""
    shortage_curve: tuple[tuple[float, float], ...] = ()
    """Shares of each load that are shed at lower prices in both solves, as `[(0.1, 500), (0.2, 1000)]`."""


@dataclass(eq=False, kw_only=True)
class ChargedDay(GridDay):
    """A day whose charges have been shared. All are in money for the day.

    Attributes:
        benefit: (copies, units).
        charge: (copies, units).
        load_charge: (copies, 1) on all the loads.
        unrecovered: (copies, 1).
    """

    benefit: Array
    charge: Array
    load_charge: Array
    unrecovered: Array


class BeneficiaryPays(DayAhead):
    """Generators offer day-ahead, and are charged for the benefit that they get from an asset.

    ## Action

    As in `DayAhead-v0`.

    ## Observation

    The fields of `DayAhead-v0`, and before `step` the last day's `benefit` and `charge`.

    ## Reward

    As in `DayAhead-v0`, with the charge taken from profit. `info` adds `benefit`, `charge` and
    `unrecovered`, in money.
    """

    Options: ClassVar[type[GameOptions]] = BeneficiaryOptions
    info_keys = (*DayAhead.info_keys, "benefit", "charge", "unrecovered")

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o, case = self.options, self.case
        energy_only(name, case, bool(self.commitment))
        circuits = case.branch_names + case.links.names
        if o.congestion != "nodal" or not circuits:
            raise InputError(
                "Benefits come from nodal prices, so they need branches and nodal congestion."
            )
        usual = clear(case, engine=o.engine)
        # Rounding keeps the choice the same on both engines.
        carried = np.abs(usual.circuit_flows).mean(axis=0).round(3)
        chosen = {"asset": o.asset or circuits[carried.argmax()]}
        study = validate(
            Counterfactual,
            chosen | {"replacement": o.replacement, "shortage_curve": o.shortage_curve},
            name,
        )
        usual_revenue = float(
            np.round(USUAL_REQUIREMENT * abs(usual.generation_cost.sum()) * case.period_hours)
        )
        self.revenue = usual_revenue if o.revenue is None else o.revenue
        self.rules |= {"asset": study.asset, "revenue": self.revenue}
        self.solves = TwoSolves(
            case, study, o.engine, self.scenario.shares, o.constraints, o.storage
        )
        self.operators += [auction.operator for auction in self.solves.auctions]

    def observation_fields(self) -> dict[str, ObservationField]:
        money = ObservationField(1, self.size * self.price_scale * self.day_hours)
        return super().observation_fields() | {"benefit": money, "charge": money}

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        energy, o, units = super().play(today, step, values), self.options, len(self.size)
        today, cleared = GridDay.of(today), energy.result
        gains = self.solves.benefits(cleared.curves, today.levels, cleared, today.capacity)
        benefit = counted(gains, self.case.period_hours)
        if o.window == "day":
            benefit = benefit.sum(axis=1, keepdims=True)
        charge = allocate(benefit, self.revenue / benefit.shape[1], o.capped).sum(axis=1)
        on_units, on_loads = np.split(charge, [units], axis=1)
        charged = ChargedDay.of(
            today,
            benefit=benefit.sum(axis=1)[:, :units],
            charge=on_units,
            load_charge=on_loads.sum(axis=1, keepdims=True),
            unrecovered=self.revenue - charge.sum(axis=1, keepdims=True),
        )
        return Outcome(charged, energy.profit - on_units, energy.result)

    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        today = ChargedDay.of(outcome.today)
        self.observed.write("benefit", today.benefit[:, None])
        self.observed.write("charge", today.charge[:, None])
        return super().publish(outcome, step) | {
            "benefit": self.by_agent(today.benefit),
            "charge": self.by_agent(today.charge),
            "unrecovered": today.unrecovered,
        }

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        detail, today = super().detail(outcome), ChargedDay.of(outcome.today)
        return detail | {
            "consumer_cost": detail["consumer_cost"] + today.load_charge / self.day_hours,
            "benefit": today.benefit[:, None],
            "charge": today.charge[:, None],
        }
