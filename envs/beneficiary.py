"""`BeneficiaryPays-v0`: day-ahead bidding, less a charge for the benefit of one asset."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field as Limits

from ..cases.arrays import Array
from ..cases.errors import InputError
from ..cases.text import Names, validate
from ..markets.beneficiary import Counterfactual, Replacement, TwoSolves, allocate, counted
from ..markets.day_ahead import clear
from .board import Field
from .day_ahead import DayAhead, DayAheadOptions
from .game import Day, GameOptions, Outcome

USUAL_REQUIREMENT = 0.1  # of the first day's cost of generation


class BeneficiaryOptions(DayAheadOptions):
    asset: Names | None = None  # by default, the circuit that carries the most
    revenue: float | None = Limits(None, ge=0)  # required each day
    window: Literal["period", "day"] = "period"
    capped: bool = True
    replacement: Replacement | None = None
    shortage_curve: tuple[tuple[float, float], ...] = ()


class BeneficiaryPays(DayAhead):
    """See docs/beneficiary-pays.md."""

    Options: ClassVar[type[GameOptions]] = BeneficiaryOptions
    info_keys = (*DayAhead.info_keys, "benefit", "charge", "unrecovered")

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        o, case = self.options, self.case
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
            np.round(USUAL_REQUIREMENT * abs(usual.cost.sum()) * case.period_hours)
        )
        self.revenue = usual_revenue if o.revenue is None else o.revenue
        self.rules |= {"asset": study.asset, "revenue": self.revenue}
        self.solves = TwoSolves(case, study, o.engine, self.scenario.shares, o.constraints)
        self.operators += [auction.operator for auction in self.solves.auctions]

    def _fields(self) -> dict[str, Field]:
        money = Field(1, self.size * self.price_scale * self.day_hours)
        return super()._fields() | {"benefit": money, "charge": money}

    def play(self, today: Day, step: int, values: Mapping[str, Array]) -> Outcome:
        energy, o, units = super().play(today, step, values), self.options, len(self.size)
        gains = self.solves.benefits(energy.result.offers, today["levels"], energy.result)
        benefit = counted(gains, self.case.period_hours)
        if o.window == "day":
            benefit = benefit.sum(axis=1, keepdims=True)
        charge = allocate(benefit, self.revenue / benefit.shape[1], o.capped).sum(axis=1)
        results = {
            "benefit": benefit.sum(axis=1)[:, :units],
            "charge": charge[:, :units],
            "unrecovered": self.revenue - charge.sum(axis=1, keepdims=True),
            "load_charge": charge[:, units:].sum(axis=1, keepdims=True),
        }
        return Outcome(today | results, energy.profit - results["charge"], energy.result)

    def _publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        info = super()._publish(outcome, step) | {"unrecovered": outcome.today["unrecovered"]}
        for name in ("benefit", "charge"):
            self.board.post(name, outcome.today[name][:, None])
            info[name] = self.by_agent(outcome.today[name])
        return info

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        detail, today = super().detail(outcome), outcome.today
        detail["consumer_cost"] = detail["consumer_cost"] + today["load_charge"] / self.day_hours
        return detail | {name: today[name][:, None] for name in ("benefit", "charge")}
