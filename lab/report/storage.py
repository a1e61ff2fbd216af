"""Charts of the stores' charge against the price."""

import numpy as np

from ...core.arrays import Array, known_mean
from ...envs.display.scene import per_mwh
from .charts import Chart, chart, line
from .stored import StoredRun

MOST_STORES, DAYS_IN_VIEW, MOST_PERIODS = 4, 7, 10_000


def storage_charts(run: StoredRun) -> list[Chart]:
    """For each of the largest stores, its charge and its price: over time, and on the mean day."""
    if "stored" not in run.arrays:
        return []
    stores, days, charts = run.scene["stores"], int(run.units.day.max()), []
    for i in np.sort(np.argsort(-np.array(stores["energy_mwh"]), kind="stable")[:MOST_STORES]):
        nodal = run.arrays.get("prices")
        prices = run.arrays["system_price"] if nodal is None else nodal[..., stores["node"][i]]
        prices, charge = (v.reshape(days, -1) for v in (prices, run.arrays["stored"][..., i]))
        periods, name, most = prices.shape[1], stores["names"][i], stores["energy_mwh"][i]
        time = (1 + np.arange(prices.size) / periods)[-MOST_PERIODS:]
        series = prices.ravel()[-MOST_PERIODS:], charge.ravel()[-MOST_PERIODS:]
        charts.append(_pair(run, f"{name}: charge against price", time, *series, "Day", most))
        charts[-1]["layout"]["xaxis"]["range"] = [max(days - DAYS_IN_VIEW, 0) + 1, days + 1]
        means = known_mean(prices, 0, 0.0), charge.mean(axis=0)
        hours = np.arange(periods) * run.scene["period_hours"]
        charts.append(_pair(run, f"{name}: the mean day", hours, *means, "Hour", most))
    return charts


def _pair(
    run: StoredRun, title: str, x: Array, prices: Array, charge: Array, axis: str, most: float
) -> Chart:
    """Prices hold from each `x` to the next, and the charge is that at the next."""
    step = x[1] - x[0] if len(x) > 1 else 1
    held = line(x + step, charge, "charge", 4, yaxis="y2", fill="tozeroy")
    held["fillcolor"] = "rgba(86, 180, 233, 0.25)"
    price = line(np.r_[x, x[-1] + step], np.r_[prices, prices[-1]], "price", 3)
    price["line"]["shape"] = "hv"
    right = {"title": {"text": "Charge (MWh)"}, "overlaying": "y", "side": "right"}
    return chart(
        title,
        [price, held],
        axis,
        f"Price ({per_mwh(run.scene)})",
        yaxis2=right
        | {"range": [0, 1.02 * most], "showgrid": False, "tickmode": "auto", "automargin": True},
        legend={"orientation": "h", "y": -0.2},
    )
