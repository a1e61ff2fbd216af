"""Beneficiary-pays charges, by clearing with and without an asset (Electricity Authority, E2, E7)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from ..cases.case import Case
from ..cases.components import rows_of
from ..core.arrays import Array, side_by_side
from ..core.errors import InputError, one_of
from ..core.schema import Names, Schema
from .auction import energy_only
from .day_ahead import Clearing, DayAheadAuction
from .offers import Offers

__all__ = [
    "Benefits",
    "Counterfactual",
    "Replacement",
    "TwoSolves",
    "allocate",
    "counted",
    "without",
]


class Replacement(Schema):
    """An older asset that the grid would otherwise have kept (paragraph 42)."""

    capacity_mw: float = Field(gt=0)
    """The limit on its flow, in MW."""
    reactance: float | None = Field(None, gt=0)
    """Per unit on 100 MVA. By default, the asset's own."""


class Counterfactual(Schema):
    """The grid that an asset's benefits are measured against."""

    asset: Names = Field(min_length=1)
    """The names of the branches or links that make up the asset."""
    replacement: Replacement | None = None
    """What would stand in the place of each. By default, nothing."""
    shortage_curve: tuple[tuple[float, float], ...] = ()
    """Pairs of a share of each load, and the price per MWh at which that share is shed. The rest
    is shed at the case's shortage price."""


class Benefits(NamedTuple):
    """The gain in surplus per hour that an asset brings. A loss is negative.

    Attributes:
        units: (copies, periods, traders): the generators, then the buyers and the stores.
        loads: (copies, periods, loads).
    """

    units: Array
    loads: Array


def without(case: Case, asset: Sequence[str], replacement: Replacement | None = None) -> Case:
    """The grid without an asset. Shift factors, N-1 limits and risk follow from it.

    Args:
        case: The grid with the asset.
        asset: The names of its branches or links.
        replacement: If given, each of them stays, with these ratings.
    """
    branches, links, ac = case.branches, case.links, len(case.branch_names)
    names = branches.names + links.names
    chosen = np.isin(names, [one_of("branch", name, names) for name in asset])
    chosen_branches, chosen_links = chosen[:ac], chosen[ac:]
    if replacement:
        mw, x = replacement.capacity_mw, replacement.reactance or branches.reactance
        capacity = np.where(chosen_branches, mw, branches.capacity_mw)
        reactance = np.where(chosen_branches, x, branches.reactance)
        least, most = (
            np.where(chosen_links, np.clip(v, -mw, mw), v) for v in (links.least_mw, links.most_mw)
        )
        branches = replace(branches, capacity_mw=capacity, reactance=reactance)
        return replace(case, branches=branches, links=replace(links, least_mw=least, most_mw=most))
    keep, rules, outages = ~chosen, case.constraints, case.settings.n_minus_1
    renumbered = (np.cumsum(keep) - 1)[case.losses.circuit]
    if isinstance(outages, tuple):
        outages = tuple(name for name in outages if name not in asset)
    return replace(
        case,
        branches=rows_of(branches, ~chosen_branches),
        links=rows_of(links, ~chosen_links),
        losses=rows_of(replace(case.losses, circuit=renumbered), keep[case.losses.circuit]),
        constraints=replace(rules, on_flows=rules.on_flows[:, keep]) if rules.names else rules,
        settings=case.settings.model_copy(update={"n_minus_1": outages}),
    )


class TwoSolves:
    """Clears the same offers on both grids. Surplus is measured from offers, not from true costs.

    Args:
        case: The grid with the asset.
        study: The asset, and what would stand in its place.
        engine: "clarabel" or "compiled".
        shares: (series, loads), so that the loads' MW are `levels @ shares`. By default the case's.
        constraints: A function from a `dispatch.added.Model` to more cvxpy constraints.
        storage: Who keeps the stores' charge, as in `DayAheadAuction`.

    Attributes:
        auctions: The auction with the asset, and the one without.
    """

    def __init__(
        self,
        case: Case,
        study: Counterfactual,
        engine: str,
        shares: Array | None = None,
        constraints: Any = None,
        storage: str = "operator",
    ) -> None:
        energy_only("The test of benefit", case)
        self.case, self.shares = case, case.loads.shares if shares is None else shares
        self.step_share, self.step_price = np.array(study.shortage_curve, float).reshape(-1, 2).T
        if (self.step_share <= 0).any() or self.step_share.sum() > 1 + 1e-9:
            raise InputError("The shares of shortage_curve must be positive, and sum to at most 1.")
        if ((self.step_price <= 0) | (self.step_price > case.shortage_price)).any():
            raise InputError(
                f"shortage_curve's prices must be from 0 to the shortage price, {case.shortage_price:g}."
            )
        grids = case, without(case, study.asset, study.replacement)
        self.auctions = [
            DayAheadAuction(
                self._stepped(grid),
                engine=engine,
                shares=shares,
                constraints=constraints,
                storage=storage,
            )
            for grid in grids
        ]

    def _stepped(self, case: Case) -> Case:
        """Each step of the shortage curve acts as a unit at each node, sized by the period."""
        steps, nodes, units = len(self.step_share), len(case.node_names), case.units
        if not steps:
            return case
        count = len(units.names)
        grown = rows_of(units, np.r_[np.arange(count), np.zeros(steps * nodes, int)])
        extra = {
            "node": np.tile(np.arange(nodes), steps),
            "capacity_mw": 1e6,
            "availability": 1,
            "min_mw": 0,
            "ramp_mw_per_hour": np.inf,
            "ramp_down_mw_per_hour": np.inf,
        }
        columns = {name: getattr(grown, name).copy() for name in extra}
        for name, values in extra.items():
            columns[name][count:] = values
        rules = case.constraints
        if rules.names:
            rules = replace(
                rules, on_outputs=np.pad(rules.on_outputs, [(0, 0), (0, steps * nodes)])
            )
        return replace(case, units=replace(grown, **columns), constraints=rules)

    def benefits(
        self,
        offers: Offers,
        levels: Array,
        cleared: Clearing | None = None,
        available: Array | None = None,
    ) -> Benefits:
        """Each party's surplus with the asset, less its surplus without.

        Args:
            offers: Arrays of (copies or 1, periods or 1, traders), with the capacity set.
            levels: (copies or 1, periods or 1, series) demand.
            cleared: The market's own result with the asset. It saves a solve, unless there is a
                shortage curve. Both grids start from the state that it did.
            available: MW, shaped as the offers, if more than is offered.
        """
        load, count = levels @ self.shares, len(self.case.unit_names)
        stack, state = offers, cleared.before if cleared else None
        if len(self.step_share):
            demand = np.maximum(self.case.spread(load), 0)
            mw = np.concatenate([share * demand for share in self.step_share], axis=-1)
            price = np.repeat(self.step_price, demand.shape[-1]) + 0 * mw
            sellers, buyers = offers.of(slice(count)), offers.of(slice(count, None))
            stack, cleared = sellers.joined(Offers(price, 0 * mw, mw)).joined(buyers), None
            if available is not None:
                available = side_by_side([available[..., :count], mw, available[..., count:]])
            if state:
                state = state._replace(output=side_by_side([state.output, np.nan * mw[:, 0]]))
        sides, surplus = self.case.sides, []
        real = np.r_[:count, count - len(sides) : 0]  # without the steps of the shortage curve
        for auction, known in zip(self.auctions, (cleared, None), strict=True):
            result = known or auction.clear(stack, levels, None, state, available)
            traded = result.traded[..., real]
            units = result.trader_prices[..., real] * sides * traded - offers.area(traded)
            if (cycled := result.cycled) is not None:
                units[..., self.case.of_stores] -= (
                    cycled * offers.step_rise[..., self.case.of_stores, 0]
                )
            units[..., :count] += result.reserve_profit[..., :count]
            loads = load * self._load_margin(result.prices[..., self.case.loads.node])
            surplus.append(Benefits(units, loads))
        built, unbuilt = surplus
        return Benefits(built.units - unbuilt.units, built.loads - unbuilt.loads)

    def _load_margin(self, price: Array) -> Array:
        """A load's surplus per MW: each share of it is worth the price at which it would be shed."""
        margin = (1 - self.step_share.sum()) * np.maximum(self.case.shortage_price - price, 0)
        for share, worth in zip(self.step_share, self.step_price, strict=True):
            margin += share * np.maximum(worth - price, 0)
        return margin


def counted(benefits: Benefits, hours: float) -> Array:
    """(copies, periods, traders then loads) money from `benefits`, in periods of this many `hours`.

    Only gains beyond the solver's noise count. The rest are 0.
    """
    gains = np.concatenate(benefits, axis=-1)
    return np.where(gains > 1e-2, gains * hours, 0)


def allocate(benefit: Array, requirement: Array | float, capped: bool = True) -> Array:
    """(..., parties) charges that share each requirement in proportion to benefit.

    Args:
        benefit: (..., parties) money, none of it negative. If all is 0, nothing is charged.
        requirement: (...) money to recover.
        capped: Whether no party pays more than its benefit.
    """
    total = benefit.sum(axis=-1)
    rate = np.divide(requirement, total, out=np.zeros(total.shape), where=total > 0)
    return benefit * (np.minimum(rate, 1) if capped else rate)[..., None]
