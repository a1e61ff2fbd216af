"""The simulated years behind chapter 7 of Kiose (2015)."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from ...baselines.spo import Spo, SpoImpact
from ...cases.case import Case
from ...cases.formats.history import with_demand
from ...cases.formats.published import read_prices
from ...cases.load import load_grid
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.schema import Schema
from ...core.seeds import generators
from ..config import Task
from ..record import Record, record

WARM_UP = 28


class GBSettings(Schema):
    """The settings of `gridbid reproduce acewem-gb`."""

    seed: int = Field(0, ge=0)
    """The seed of every simulated year, the same for all designs."""
    days: int = Field(366, gt=WARM_UP + 1)
    """How many days each run lasts, with its 28 days of warm-up."""
    demand: Path | None = None
    """A CSV file of total demand in MW, such as NESO's, to replace that of the `gb2012` case."""
    prices: Path | None = None
    """A file of real prices per MWh, for the periods of `demand`, which it needs. Without it, the
    claims about the fit to real prices are not tested."""


class Design(NamedTuple):
    """A market and who bids in it.

    Attributes:
        bidders: A policy's name, "spo shown real prices" or "spo started on real prices".
        congestion: "nodal", "redispatch", or "none" for a day-ahead market with no network.
        pricing: "uniform" or "pay_as_bid".
    """

    bidders: str
    congestion: str
    pricing: str = "uniform"


class Year(NamedTuple):
    """The results of one design. All but `price` leave out the warm-up.

    Attributes:
        price: (days, periods) day-ahead prices per MWh.
        nodal_prices: (units,) the mean price at each unit's node.
        by_technology: Profit and MWh a day, and the mean offer, marginal cost and, with `spo`,
            probability of acceptance.
        by_day: The total true cost, and strategic units' mean mark-up per MWh and, with `spo`,
            forecast sigma.
    """

    price: Array
    nodal_prices: Array
    by_technology: pd.DataFrame
    by_day: pd.DataFrame


def gb_case(settings: GBSettings) -> Case:
    """The `gb2012` case, with the demand file of `settings` if there is one.

    Raises:
        InputError: If the file is wrong, or the demand covers fewer than `settings.days`.
    """
    case = load_grid("gb2012")
    case = with_demand(case, settings.demand) if settings.demand else case
    if case.days < settings.days:
        raise InputError(f"The demand covers {case.days} days. Set days to that, or fewer.")
    return case


def real_prices(settings: GBSettings) -> Array | None:
    """(days, periods) prices per MWh, with NaN where the file has none, or None with no file.

    Raises:
        InputError: If `settings` has no demand file, or the prices do not cover its periods.
    """
    if not settings.prices:
        return None
    if not settings.demand:
        raise InputError("Real prices go with real demand, so give --demand too.")
    series, case = read_prices(settings.prices), gb_case(settings)
    skip = (case.date(0) - (series.first_date or case.date(0))).days
    prices = series.values[skip : skip + settings.days]
    if skip < 0 or prices.shape != (settings.days, case.periods):
        raise InputError(f"{settings.prices.name} does not cover the same periods as the demand.")
    return prices


class Shown(Spo):
    """Sees real prices in place of the simulated ones, after each of the first days.

    Args:
        prices: (days, periods) per MWh. A gap takes the price before it, or at the start the next.
        **settings: Those of `Spo`, except `noise`, which is 0.
    """

    def __init__(self, prices: Array, **settings: Any) -> None:
        super().__init__(**settings, noise=0)
        self.days_left = list(
            pd.Series(prices.ravel()).ffill().bfill().to_numpy().reshape(prices.shape)
        )

    def observed_prices(self, market: str, observations: Array) -> Array:
        """(copies, units, periods): a day of real prices for each call, and then the simulated ones."""
        simulated = super().observed_prices(market, observations)
        return (
            np.broadcast_to(self.days_left.pop(0), simulated.shape) if self.days_left else simulated
        )


def simulate(job: tuple[Design, GBSettings]) -> Year:
    """Plays the design of `job` on the GB case, from its first day and for the settings' days."""
    design, settings = job
    two_markets = design.congestion == "redispatch"
    options = {
        "case": gb_case(settings),
        "engine": "compiled",
        "start_day": 0,
        "max_cycles": 2 * settings.days,
        "per_period": design.bidders.startswith("spo"),
        "pricing": design.pricing,
        "congestion": "nodal" if design.congestion == "nodal" else "redispatch",
    } | ({"redispatch_rule": "acewem"} if two_markets else {})
    task = Task(env="TwoSettlement-v0" if two_markets else "DayAhead-v0", options=options)
    policy: Any = design.bidders
    if policy == "spo":
        policy = Spo(model="calendar", warm_up=WARM_UP)
    elif policy == "spo_impact":
        policy = SpoImpact(warm_up=WARM_UP)
    elif policy.startswith("spo") and (real := real_prices(settings)) is not None:
        policy = Shown(
            real if "shown" in policy else real[:WARM_UP], model="calendar", warm_up=WARM_UP
        )
    match = task.lineup(task.game(), policy)
    match.reset(generators(settings.seed, 1))
    run = record(match, settings.days)
    return _summarise(run.last(settings.days - WARM_UP), run["system_price"])


def _summarise(run: Record, price: Array) -> Year:
    units, days = run.unit_table(), len(run.profit)
    for market in {"inc", "dec"} & set(run.arrays):
        units[market] = run[market].sum(axis=1).ravel() * run.game.case.period_hours
    groups = units.groupby("technology")
    totals = groups[[c for c in ("profit", "energy", "inc", "dec") if c in units]].sum() / days
    means = groups[
        ["offer", "marginal_cost", *(c for c in units if c.endswith("acceptance"))]
    ].mean()
    strategic = units[units.agent != ""].assign(markup=lambda u: u.offer - u.marginal_cost)
    by_day = strategic.groupby("day")[
        [c for c in ("markup", "day_ahead_sigma") if c in strategic]
    ].mean()
    by_day["cost"] = run["cost"].sum(axis=1)
    nodal = run["prices"].mean(axis=(0, 1), dtype=float)[run.game.case.units.node]
    return Year(price, nodal, totals.join(means), by_day)


def percentage_error(real: Array, model: Array) -> float:
    """Eq. 7.1, after the warm-up, over the periods that have a positive real price."""
    real, model = real[WARM_UP:], np.broadcast_to(model, real.shape)[WARM_UP:]
    usable = (real > 0) & ~np.isnan(model)
    return float(np.mean(np.abs(real[usable] - model[usable]) / real[usable]))
