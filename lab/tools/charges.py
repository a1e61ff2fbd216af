"""`gridbid charges`: who pays for an asset, over a range of days with truthful offers."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...cases.case import Case
from ...cases.load import CaseLike, load_grid
from ...core.errors import InputError, number, one_of, whole
from ...core.schema import validate
from ...markets.beneficiary import Counterfactual, TwoSolves, allocate, counted
from ...markets.offers import truthful
from ..support.console import silent

__all__ = ["Charges", "charges", "parties_of"]

WINDOWS = {"period": "%Y-%m-%d", "day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}


class Charges(NamedTuple):
    """Who pays for an asset, in money over all the days.

    Attributes:
        parties: A row for each generator, buyer, store and load: `name`, `kind`, `owner`, `region`,
            `benefit` and `charge`.
        requirement: The revenue that was required.
        unrecovered: The part of it that nobody is charged.
    """

    parties: pd.DataFrame
    requirement: float
    unrecovered: float

    def by(self, column: str) -> pd.DataFrame:
        """Benefit and charge summed by a `column` such as "owner", with the highest charge first."""
        totals = self.parties.groupby(column, sort=False)[["benefit", "charge"]].sum()
        return totals.sort_values("charge", ascending=False, kind="stable").reset_index()


def parties_of(case: Case) -> pd.DataFrame:
    """The `name`, `kind`, `owner` and `region` of each generator, buyer, store and load in `case`.

    A party with no owner is its own, and a node with no region is its own.
    """
    loads = [f"{name} (load)" if name in case.traders.names else name for name in case.load_names]
    names, owners = (
        [*case.traders.names, *loads],
        [*case.traders.owner, *(case.loads.owner or [""] * len(loads))],
    )
    regions = [
        region or node
        for region, node in zip(case.node_regions or case.node_names, case.node_names, strict=True)
    ]
    return pd.DataFrame(
        {
            "name": names,
            "kind": [kind or "generator" for kind in case.kinds] + ["load"] * len(loads),
            "owner": [owner or name for owner, name in zip(owners, names, strict=True)],
            "region": [regions[node] for node in (*case.traders.node, *case.loads.node)],
        }
    )


def charges(
    case: CaseLike,
    asset: str | Sequence[str],
    revenue: float,
    *,
    day: int | str | dt.date = 0,
    days: int = 1,
    window: str = "period",
    capped: bool = True,
    engine: str = "clarabel",
    advance: Callable[..., None] = silent,
    **counterfactual: Any,
) -> Charges:
    """Shares an asset's revenue requirement among those who benefit from it, at truthful offers.

    Args:
        case: A built-in name, a path or a loaded case.
        asset: One or more branches or links.
        revenue: The money that is required each day.
        day: The first day: a date, or a number from 0.
        days: How many days to charge for.
        window: "period", "day", "month" or "year": the span over which the requirement is shared.
        capped: Whether no party is charged more than its benefit.
        engine: "clarabel" or "compiled".
        advance: Called after each day, for a progress bar.
        **counterfactual: `replacement` and `shortage_curve`, as in `BeneficiaryPays-v0`.
    """
    case, revenue = load_grid(case), number("revenue", revenue, 0)
    first, style = case.day_number(day), WINDOWS[one_of("window", window, WINDOWS)]
    if first + whole("days", days) > case.days and case.loads.first_date:
        raise InputError(f"{case.name} has only {case.days - first} days from {case.date(first)}.")
    solves = TwoSolves(
        case, validate(Counterfactual, {"asset": asset, **counterfactual}, "charges"), engine
    )
    parties = parties_of(case).assign(benefit=0.0, charge=0.0)
    numbers = np.arange(first, first + days)
    for _, group in pd.Series(numbers).groupby(
        [case.date(n).strftime(style) for n in numbers.tolist()]
    ):
        total = np.zeros((case.periods, len(parties)))
        for today in group % case.days:
            gains = solves.benefits(
                truthful(case, case.trader_capacity_on(today), case.cost_change_on(today)),
                case.loads.levels[today][None],
            )
            total += counted(gains, case.period_hours)[0]
            advance()
        benefit = total if window == "period" else total.sum(axis=0, keepdims=True)
        parties["benefit"] += benefit.sum(axis=0)
        parties["charge"] += allocate(benefit, revenue * len(group) / len(benefit), capped).sum(
            axis=0
        )
    return Charges(parties, revenue * days, max(revenue * days - float(parties.charge.sum()), 0.0))
