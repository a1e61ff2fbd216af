"""The commands that list, clear, check and convert cases."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from .shared import CaseName, Column, Day, Demand, Engine, Json, finish

commands = typer.Typer()


@commands.command("list")
def list_names() -> None:
    """List the environments, cases, policies, pricing rules and configs."""
    from ..cases.load import case_description, case_names
    from ..envs.registry import GAMES, POLICIES
    from ..lab.config import config_names, load_config
    from ..lab.support.console import print_table
    from ..markets.pricing import PRICING_RULES

    sections = {
        "Environments": {name: entry.summary for name, entry in GAMES.items()},
        "Cases": {name: case_description(name) for name in case_names()},
        "Policies": {name: entry.summary for name, entry in POLICIES.items()},
        "Pricing rules": {name: entry.summary for name, entry in PRICING_RULES.items()},
        "Configs": {name: load_config(name).description for name in config_names()},
    }
    for title, entries in sections.items():
        print_table({title: list(entries), "": list(entries.values())})


@commands.command()
def clear(
    case: CaseName,
    demand: Demand = None,
    day: Day = "0",
    congestion: Annotated[str, typer.Option(help="nodal, zonal or redispatch.")] = "nodal",
    pricing: Annotated[
        str, typer.Option(help="A rule from `gridbid list`, or module:function.")
    ] = "uniform",
    engine: Engine = "clarabel",
    as_json: Json = False,
    column: Column = None,
    storage: Annotated[
        str, typer.Option(help="Who keeps the charge: operator or bidder.")
    ] = "operator",
    carbon_price: Annotated[float, typer.Option(help="Money per tonne of CO₂.")] = 0.0,
    commitment: Annotated[
        str | None, typer.Option(help="Switch units: optimal, rounded or blocks.")
    ] = None,
    commitment_prices: Annotated[str, typer.Option(help="fixed or relaxed.")] = "fixed",
    commitment_gap: Annotated[
        float | None, typer.Option(help="The share of the cost within which to stop.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds. [default: 60]")] = None,
) -> None:
    """Clear one day with truthful offers."""
    from ..cases.load import load_case
    from ..lab.support.console import print_clearing
    from ..markets import day_ahead

    result = day_ahead.clear(
        load_case(case, demand, column),
        day=day,
        congestion=congestion,
        pricing=pricing,
        engine=engine,
        storage=storage,
        carbon_price=carbon_price,
        commitment=commitment,
        commitment_prices=commitment_prices,
        commitment_gap=commitment_gap,
        time_limit=time_limit,
    )
    if not as_json:
        return print_clearing(result)
    cleared = result.case
    data = {
        "cost": result.cost.tolist(),
        "shed": result.shed.sum(axis=1).tolist(),
        "prices": _by_name(cleared.node_names, result.prices),
        "dispatch": _by_name(cleared.unit_names, result.dispatch),
    }
    if cleared.buyers.names:
        data["bought"] = _by_name(cleared.buyer_names, result.bought)
    for name in ("storage", "stored") if cleared.stores.names else ():
        data[name] = _by_name(cleared.store_names, getattr(result, name))
    if cleared.units.co2_per_mwh.any():
        data["emissions"] = result.emissions.tolist()
    if result.commitment:
        for name in ("on", "make_whole", "lost_opportunity"):
            data[name] = _by_name(cleared.unit_names, getattr(result, name))
        data |= {"gap": float(result.gap), "timed_out": bool(result.timed_out)}
    if result.required is not None:
        data["reserve"] = _by_name(cleared.trader_names, result.reserve)
        data["reserve_prices"] = _by_name(cleared.node_names, result.reserve_prices)
    print(json.dumps(data))


def _by_name(names: Iterable[str], values: Any) -> dict[str, Any]:
    """Key an array's last axis by name, as plain values that JSON can hold."""
    return dict(zip(names, values.T.tolist(), strict=True))


@commands.command()
def check(case: CaseName, demand: Demand = None, column: Column = None) -> None:
    """Validate a case, summarise it, and warn of what would spoil a game."""
    from ..cases.load import load_case
    from ..lab.support.console import print_table
    from ..lab.tools.check import check_case

    loaded = load_case(case, demand, column)
    summary, notes = check_case(loaded)
    print_table({loaded.name: list(summary), "": list(summary.values())})
    for note in notes:
        print(f"Warning: {note}")


@commands.command()
def export(
    case: CaseName,
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    demand: Demand = None,
    column: Column = None,
) -> None:
    """Write any case as a folder of CSV files, ready to edit."""
    from ..cases.formats.export import export_case
    from ..cases.load import load_case

    finish(export_case(load_case(case, demand, column), folder), with_report=False)
