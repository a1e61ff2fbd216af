"""`gridbid estimate-cost`: cost curves from a table of accepted offers."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...baselines.cost_estimation import estimate_cost
from ...cases.tables.csv_files import read_table
from ...core.errors import InputError
from ..support.console import print_table, progress
from ..support.folder import open_folder, save_table
from ..support.style import panels, save_figure

MW, PRICE, UNIT = "mw|output|output_mw|volume|quantity", "price|offer|offer_price", "unit|name"
CENTILES = (10, 25, 50, 75, 90)
MOST_PANELS = 12


def estimate_costs(file: Path, family: str | None, centile: float, out: Path | None) -> Path:
    """Estimates each unit's cost curve, and prints and saves the results.

    Args:
        file: A table of accepted offers, with `mw`, `price` and optionally `unit`.
        family: A GAMLSS family, or None for the best by AIC.
        centile: The centile of offers that is at cost.
        out: The folder to write, or None for one in `runs/`.

    Returns:
        That folder, with `costs.csv` and a figure of the centiles.
    """
    table = read_table(file, [MW, PRICE])
    names = table.names(UNIT, unique=False) if table.has(UNIT) else (file.stem,) * len(table)
    offers = pd.DataFrame({"unit": names, "mw": table.amounts(MW), "price": table.numbers(PRICE)})
    table.problems.raise_any()
    if offers.empty:
        raise InputError(f"{file.name} has no offers.")
    units, estimates = dict(iter(offers.sort_values("mw").groupby("unit"))), {}
    with progress("Units", len(units)) as advance:
        for name, own in units.items():
            try:
                estimates[name] = estimate_cost(own.mw, own.price, family, centile)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            advance()

    settings = {"path": str(file), "family": family, "centile": centile}
    folder = open_folder(out, "costs", settings)
    rows = [
        (name, e.cost_a, e.cost_b, e.fit.family, len(units[name])) for name, e in estimates.items()
    ]
    result = pd.DataFrame(rows, columns=["name", "cost_a", "cost_b", "family", "offers"])
    save_table(folder / "costs.csv", result)
    print_table(
        result.assign(cost_b=result.cost_b.map("{:.5f}".format)), "Marginal cost is a + 2·b·MW"
    )

    figure, grid = panels(f"Centiles {CENTILES} of accepted offers", list(units)[:MOST_PANELS])
    for axes, (name, own) in zip(grid, units.items(), strict=False):
        estimate = estimates[name]
        axes.scatter(own.mw, own.price, s=4, color="lightgrey")
        axes.plot(
            own.mw, estimate.fit.fitted.quantile(np.array(CENTILES)[:, None] / 100).T, "C0", lw=0.8
        )
        axes.plot(
            own.mw, estimate.cost_a + 2 * estimate.cost_b * own.mw, "k--", label="marginal cost"
        )
        axes.set(xlabel="Output (MW)", ylabel="Price per MWh")
    grid[0].legend()
    save_figure(folder / "figure_centiles.png", figure)
    return folder
