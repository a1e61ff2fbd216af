"""The commands that study charges, costs and real bids."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from .shared import CaseName, Day, Engine, Json, Out, finish

commands = typer.Typer()


@commands.command()
def charges(
    case: CaseName,
    asset: Annotated[
        list[str], typer.Option(metavar="BRANCH", help="A branch or link. Repeat for more.")
    ],
    revenue: Annotated[float, typer.Option(help="The requirement for each day.")],
    day: Day = "0",
    days: Annotated[int, typer.Option(help="How many days, from --day.")] = 1,
    window: Annotated[str, typer.Option(help="Share by period, day, month or year.")] = "period",
    cap: Annotated[bool, typer.Option(help="Charge no party more than its benefit.")] = True,
    old_capacity: Annotated[
        float | None, typer.Option(help="Keep an older asset of this many MW.")
    ] = None,
    old_reactance: Annotated[
        float | None, typer.Option(help="Its reactance, if different.")
    ] = None,
    shortage: Annotated[
        list[str] | None, typer.Option(metavar="SHARE:PRICE", help="A step of the shortage curve.")
    ] = None,
    engine: Engine = "clarabel",
    as_json: Json = False,
) -> None:
    """Share an asset's revenue requirement among those who benefit from it."""
    from ..core.notebook import as_text
    from ..lab.support.console import print_table, progress
    from ..lab.tools.charges import charges as share

    older = {"capacity_mw": old_capacity, "reactance": old_reactance}
    study: dict[str, Any] = {"shortage_curve": [step.split(":") for step in shortage or ()]}
    study["replacement"] = older if (old_capacity, old_reactance) != (None, None) else None
    with progress("Days", days) as advance:
        result = share(
            case,
            asset,
            revenue,
            day=day,
            days=days,
            window=window,
            capped=cap,
            engine=engine,
            advance=advance,
            **study,
        )
    totals = {column: result.by(column) for column in ("name", "owner", "region")}
    if as_json:
        data = {column: table.set_index(column).to_dict() for column, table in totals.items()}
        return print(json.dumps(data.pop("name") | {"unrecovered": result.unrecovered} | data))
    for table in totals.values():
        print_table(table[table.benefit > 0])
    print(f"Unrecovered: {as_text(result.unrecovered)} of {as_text(result.requirement)}")


@commands.command("estimate-cost")
def estimate_cost(
    file: Annotated[Path, typer.Argument(help="Accepted offers: mw, price and optionally unit.")],
    family: Annotated[str | None, typer.Option(help="[default: the best by AIC]")] = None,
    centile: Annotated[float, typer.Option(help="The centile of offers that is at cost.")] = 50,
    out: Out = None,
) -> None:
    """Estimate marginal-cost curves from accepted offers."""
    from ..lab.tools.costs import estimate_costs

    finish(estimate_costs(file, family, centile, out))


@commands.command()
def bids(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Bid-offer files.")],
    fuel_types: Annotated[Path, typer.Option(metavar="FILE", help="Elexon's list of fuel types.")],
    physical: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Physical notifications.")
    ] = None,
    case: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a curtailment case here.")
    ] = None,
    out: Out = None,
) -> None:
    """Summarise real wind bids from Elexon's Balancing Mechanism files."""
    from ..lab.tools.real_bids import study_bids

    finish(study_bids(files, fuel_types, physical or [], case, out))
