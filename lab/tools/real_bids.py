"""`gridbid bids`: what real wind plants bid to be curtailed (Hawker et al. 2013, section IV)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...cases.formats.elexon import Period, read_bids, read_notifications, read_wind_units
from ...cases.tables.csv_files import write_table
from ...core.errors import InputError, some_of, warn
from ...envs.display.scene import COLOURS
from ..support.console import print_table
from ..support.folder import open_folder, save_table
from ..support.style import panels, save_figure

# The paper's classes end at 140, run from 150 to 350, and begin at 700. A gap splits in the middle.
CLASSES = {"near-marginal": 145.0, "opportunistic": 525.0, "sleeper": np.inf}
PLACEHOLDER = 999  # MW
ASSUMPTIONS = (
    "True costs are unknown. A plant with a near-marginal bid above zero is taken to bid its cost, "
    "and every other plant to have the median of those costs. Capacity is the most that a plant "
    "notified, or with no notifications the MW that it bid. All plants see the same wind, and "
    "demand has Shetland's proportion to wind capacity."
)


def wind_bids(files: Sequence[Path], fuel_types: Path) -> pd.DataFrame:
    """The bids in `files` of the units that the file `fuel_types` lists as wind.

    It has a row for each unit, period and pair. Of two such rows, the later is kept.
    """
    wind = read_wind_units(fuel_types)
    bids = [bid for file in files for bid in read_bids(file) if bid.unit in wind]
    if not bids:
        raise InputError(f"No unit in the bid files is listed as wind in {fuel_types.name}.")
    table = pd.DataFrame(bids).drop_duplicates(["unit", "period", "pair"], keep="last")
    return table.sort_values(["unit", "period", "pair"], ascending=[True, True, False])


def bid_curve(bids: pd.DataFrame, notified: dict[tuple[str, Period], float]) -> pd.DataFrame:
    """The bands of the latest period, cheapest first. With notifications, MW is what could be cut."""
    periods = set(bids.period) & ({period for _, period in notified} or set(bids.period))
    if not periods:
        raise InputError("The physical notifications are not for any period of the bid files.")
    period = max(periods)
    curve = bids[[p == period for p in bids.period]].copy()
    curve["capacity_mw"] = curve.groupby("unit").mw.transform("sum")
    if notified:
        output = np.array([max(notified.get((unit, period), 0.0), 0.0) for unit in curve.unit])
        left = output - (curve.groupby("unit").mw.cumsum() - curve.mw)
        # The last band stretches to cover whatever output is left.
        width = curve.mw.where(curve.unit.duplicated(keep="last"), np.inf)
        # The depth of a bid says nothing of size: many plants write 1,000 MW for "all of it".
        most = (
            pd.Series(list(notified.values()))
            .groupby(np.array([unit for unit, _ in notified]))
            .max()
            .clip(lower=0)
        )
        curve["mw"], curve["capacity_mw"] = left.clip(0, width), curve.unit.map(most).fillna(0)
    curve["class"] = np.array(list(CLASSES))[np.searchsorted(list(CLASSES.values()), -curve.price)]
    date, number = period
    curve["date"], curve["period"] = str(date), number
    return curve.sort_values("price", ascending=False, kind="stable")


def bid_changes(bids: pd.DataFrame) -> tuple[int, int, int]:
    """Changes of price from one period on file to the next, chances to change, and units that did."""
    step = bids[bids.pair == -1].set_index("unit").groupby("unit").price.diff().dropna()
    return int((step != 0).sum()), len(step), step[step != 0].index.nunique()


def figure_2(curve: pd.DataFrame) -> Figure:
    """The paper's Figure 2: the prices of a `bid_curve` against cumulative MW, by class."""
    first = curve.iloc[0]
    figure, (axes,) = panels(f"Wind bids on {first.date}, period {first.period}")
    start = curve.mw.cumsum() - curve.mw
    for name, colour in zip(CLASSES, COLOURS, strict=False):
        part = curve["class"] == name
        label = f"{name}: {curve.mw[part].sum():,.0f} MW"
        axes.bar(
            start[part], -curve.price[part], curve.mw[part], align="edge", color=colour, label=label
        )
    axes.set_yscale("symlog", linthresh=100)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="Cumulative volume (MW)", ylabel="Price asked to be cut (£/MWh)")
    axes.legend()
    return figure


def write_case(curve: pd.DataFrame, folder: Path) -> None:
    """Writes in `folder` a curtailment case of the plants in a `bid_curve`, under `ASSUMPTIONS`."""
    plants = curve[(curve.pair == -1) & (curve.capacity_mw > 0)].sort_values("unit")
    if idle := sorted(set(curve.unit) - set(plants.unit)):
        warn(
            f"These plants have no output to go by, and are left out of the case: {some_of(idle, 6)}."
        )
    asked = -plants.price
    credible = (plants["class"] == "near-marginal") & (asked > 0)
    if not credible.any():
        raise InputError("No plant has a near-marginal bid, so there is no guide to true costs.")
    folder.mkdir(parents=True, exist_ok=True)
    cost = asked.where(credible, round(asked[credible].median(), 2))
    columns = {"name": plants.unit, "capacity_mw": plants.capacity_mw.round(3), "cost": cost}
    write_table(folder / "plants.csv", columns | {"observed_bid": plants.price})
    (folder / "case.toml").write_text(
        f'version = 1\ndescription = "{ASSUMPTIONS}"\n'
        'source = "Contains BMRS data © Elexon Limited"\ncurrency = "£"\nbid_cap = 9999\n',
        encoding="utf-8",
    )


def study_bids(
    files: Sequence[Path],
    fuel_types: Path,
    physical: Sequence[Path],
    case: Path | None,
    out: Path | None,
) -> Path:
    """Classes the wind bids of the latest period, and prints and saves the results.

    Args:
        files: Elexon's bid-offer files.
        fuel_types: Its list of each unit's fuel.
        physical: Files of physical notifications. Without any, volumes are those of the bids.
        case: A folder in which to write a curtailment case too, or None.
        out: The folder to write, or None for one in `runs/`.

    Returns:
        That folder, with `bids.csv`, `classes.csv` and `figure_2.png`.
    """
    if case and any((case / name).exists() for name in ("plants.csv", "case.toml")):
        raise InputError(f"{case} already holds a case. Choose another folder.")
    bids = wind_bids(files, fuel_types)
    notified = {key: mw for file in physical for key, mw in read_notifications(file).items()}
    curve = bid_curve(bids, notified)
    if not notified and len(vast := curve.unit[curve.mw >= PLACEHOLDER].unique()):
        warn(
            f"{some_of(list(vast), 6)} bid {PLACEHOLDER} MW or more, which usually means all of their "
            "output. Give physical notifications to size them."
        )
    folder = open_folder(
        out, "bids", {"files": [file.name for file in (*files, *physical, fuel_types)]}
    )
    totals = curve.groupby("class").agg(units=("unit", "nunique"), MW=("mw", "sum"))
    totals = totals.reindex(CLASSES, fill_value=0).reset_index()
    save_table(folder / "bids.csv", curve)
    save_table(folder / "classes.csv", totals)
    save_figure(folder / "figure_2.png", figure_2(curve))
    basis = "notified output" if notified else "the size of the bids (no notifications given)"
    print_table(totals, f"Wind bids, by {basis}")
    changes, chances, units = bid_changes(bids)
    if chances:
        print(
            f"Bids changed at {changes:,} of {chances:,} chances, in {units} of {bids.unit.nunique()} units."
        )
    else:
        print("The files cover one period, so they cannot show whether bids change.")
    if case:
        write_case(curve, case)
        print(f"Wrote a curtailment case to {case}. {ASSUMPTIONS}")
    return folder
