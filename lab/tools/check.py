"""`gridbid check`: what a case holds, and signs that it makes a dull or broken game."""

import numpy as np

from ...cases.case import Case
from ...cases.load import CaseLike, load_case
from ...cases.wind import WindCase
from ...core.errors import some_of
from ...markets.day_ahead import Clearing, clear
from ..support.console import progress

MOST_DAYS = 24


def check_case(case: CaseLike) -> tuple[dict[str, str], list[str]]:
    """A summary, and warnings."""
    loaded = load_case(case)
    return _check_plants(loaded) if isinstance(loaded, WindCase) else _check_grid(loaded)


def listed(names: list[str]) -> str:
    """The first six `names` with commas between, and a count of any more."""
    return some_of(names, 6)


def _check_plants(case: WindCase) -> tuple[dict[str, str], list[str]]:
    summary = {
        "Wind plants": f"{len(case.unit_names)}, with {case.capacity_mw.sum():,.1f} MW",
        "Demand": f"{case.demand.min():,.1f} to {case.demand.max():,.1f} MW",
        "Bid cap": f"{case.bid_cap:g}",
    }
    idle = case.strategic & (
        (case.cost >= case.bid_cap) | (case.capacity_mw * case.wind_speed_factor == 0)
    )
    names = listed([case.unit_names[i] for i in np.flatnonzero(idle)])
    return summary, [
        f"{names} can never earn anything: no output, or a cost at the bid cap."
    ] * bool(names)


def _buyers_and_zones(case: Case) -> dict[str, str]:
    buyers, found = case.buyers, {}
    if buyers.names:
        found["Buyers"] = (
            f"{len(buyers.names):,}, of which {buyers.strategic.sum():,} are strategic; "
            f"{buyers.capacity_mw.sum():,.0f} MW"
        )
    if case.zone_names:
        lacking = case.node_zones.count("")
        found["Zones"] = listed(list(case.zone_names)) + f"; {lacking:,} nodes have none" * bool(
            lacking
        )
    return found


def _time_coupled(case: Case) -> dict[str, str]:
    stores, found = case.stores, {}
    if stores.names:
        found["Stores"] = (
            f"{len(stores.names):,}, of which {stores.strategic.sum():,} are strategic; "
            f"{stores.power_mw.sum():,.0f} MW and {stores.energy_mwh.sum():,.0f} MWh"
        )
    if limited := np.count_nonzero(np.isfinite(case.units.ramps).any(axis=0)):
        found["Ramp limits"] = (
            f"{limited:,} units have one, and {len(case.ramped):,} can bind in a period"
        )
    if count := len(case.committable):
        found["Committable"] = f"{count:,} units. They are switched only with the option commitment"
    if case.actuals.periods:
        found["Actual series"] = f"{case.actuals.periods:,} periods a day"
    return found


def _without_effect(case: Case, results: list[Clearing]) -> list[str]:
    """Warnings of stores and ramp limits that make no difference to these truthful `results`."""
    warnings, used = [], np.abs(np.concatenate([result.storage for result in results])).max(axis=0)
    if names := listed([case.store_names[i] for i in np.flatnonzero(used < 1e-3)]):
        warnings.append(
            f"{names} never charge or discharge: prices vary too little to cover their losses."
        )
    moves = np.concatenate([np.diff(result.dispatch, axis=0) for result in results])
    up, down = case.units.ramps * case.period_hours - 1e-3
    if len(case.ramped) and not ((moves > up) | (moves < -down)).any():
        warnings.append("No ramp limit ever binds with truthful offers.")
    return warnings


def _check_grid(given: Case) -> tuple[dict[str, str], list[str]]:
    case = given.with_daily_shape()
    units, demand = case.units, case.total_demand
    spaced = np.linspace(0, case.days - 1, min(case.days, MOST_DAYS)).astype(int)
    days = sorted(
        {*spaced.tolist(), int(demand.max(axis=1).argmax()), int(demand.min(axis=1).argmin())}
    )
    with progress("Clearing days", len(days)) as advance:
        results = [(clear(case, day=day, engine="compiled"), advance())[0] for day in days]
    prices, shadow, shed, spill, own = (
        np.concatenate([getattr(result, name) for result in results])
        for name in ("prices", "shadow_prices", "shed", "spill", "unit_prices")
    )
    limits = [np.hstack([r.extended.link_prices, r.extended.constraint_prices]) for r in results]
    binding = np.count_nonzero(
        np.abs(np.hstack([shadow, np.concatenate(limits)])).max(axis=0) > 1e-3
    )
    summary = {
        "Grid": f"{len(case.node_names):,} nodes, {len(case.branch_names):,} branches, "
        f"{len(case.load_names):,} loads",
        "Generators": f"{len(units.names):,}, of which {units.strategic.sum():,} are strategic; "
        f"{units.available_mw.sum():,.0f} MW",
        "Demand": f"{demand.min():,.0f} to {demand.max():,.0f} MW"
        + ", with the usual daily shape" * (case is not given),
        **_buyers_and_zones(case),
        **_time_coupled(case),
        "Time": f"{case.days:,} days of {case.periods} periods, each {case.period_hours:g} h",
        "Offers": f"{case.offer_floor:g} to {case.offer_cap:g}; shortage price {case.shortage_price:g}",
        "Optional parts": ", ".join(case.extended_features) or "none",
        "Truthful prices": f"{prices.min():,.2f} to {prices.max():,.2f}; "
        f"{binding} limits bind on the {len(days)} days tried",
    }
    warnings = []
    if case.branch_names and not binding:
        warnings.append("No line ever binds with truthful offers, so the network may not matter.")
    for what, mw in [("Load is shed", shed), ("Must-run output is spilled", spill)]:
        if nodes := listed([case.node_names[i] for i in np.flatnonzero(mw.max(axis=0) > 1e-3)]):
            warnings.append(f"{what} at {nodes}: up to {mw.sum(axis=1).max():,.1f} MW.")
    # A unit that runs at cost can still gain by asking more, unless the cap stops it.
    runs = np.concatenate([result.dispatch for result in results]).max(axis=0) > 1e-6
    hopeless = (own.max(axis=0) <= units.cost_a + 1e-6) & (~runs | (units.cost_a >= case.offer_cap))
    idle = units.strategic & (hopeless | (units.available_mw == 0))
    if names := listed([units.names[i] for i in np.flatnonzero(idle)]):
        warnings.append(f"{names} can never earn anything while rivals are truthful.")
    bought = np.concatenate([result.bought for result in results]).max(axis=0)
    if names := listed([case.buyer_names[i] for i in np.flatnonzero(bought < 1e-6)]):
        warnings.append(f"{names} never buy anything at truthful prices.")
    return summary, warnings + _without_effect(case, results)
