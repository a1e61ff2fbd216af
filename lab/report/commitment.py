"""Charts of which units ran, and of what was paid besides energy."""

import numpy as np

from ...envs.display.scene import money
from .charts import Chart, bars, chart, colour, line, numbers, text, texts
from .storage import DAYS_IN_VIEW
from .stored import StoredRun

MOST_UNITS = 24
PAYMENTS = {"make_whole": "make-whole", "reserve_revenue": "reserve"}


def commitment_charts(run: StoredRun) -> list[Chart]:
    """When units ran and how often they started, their side payments, and the price of reserve.

    It has only those charts that apply to the `run`.
    """
    days, groups, charts = run.units.day.max(), run.units.groupby("group", sort=False), []
    if "on" in run.arrays:
        starts = groups.starts.sum() / days
        charts += [_running(run), chart("Starts", [bars(starts.index, starts)], "", "Starts a day")]
    paid = [
        bars(own.index, own, i, name=text(words))
        for i, (name, words) in enumerate(PAYMENTS.items())
        if name in run.units
        for own in [groups[name].sum() / days]
    ]
    if paid:
        unit = f"Paid ({money(run.scene)} a day)"
        charts.append(chart("Payments besides energy", paid, "", unit, showlegend=True))
    if "reserve_price" in run.arrays:
        prices = run.by_day("reserve_price")
        hours = np.arange(prices.shape[1]) * run.scene["period_hours"]
        trace = line(hours, prices.mean(axis=0), "reserve", 1)
        unit = f"Highest price ({money(run.scene)} per MW and hour)"
        charts.append(chart("Reserve: the mean day", [trace], "Hour", unit))
    return charts


def _running(run: StoredRun) -> Chart:
    """The last days, for the units that started most."""
    days, names = run.units.day.max(), np.array(run.scene["units"])
    on = run.arrays["on"].reshape(days, -1, len(names))[-DAYS_IN_VIEW:]
    shown = np.array(run.scene["committable"])
    starts = run.arrays["starts"].sum(axis=(0, 1))[shown]
    shown = np.sort(shown[np.argsort(-starts, kind="stable")[:MOST_UNITS]])
    time = days - len(on) + 1 + (np.arange(on[..., 0].size) + 0.5) / on.shape[1]
    cells = {
        "x": numbers(time, 4),
        "y": texts(names[shown]),
        "z": numbers(on.reshape(len(time), -1).T[shown]),
    }
    style = {
        "colorscale": [[0, "#f2f2f2"], [1, colour(0)]],
        "zmin": 0,
        "zmax": 1,
        "showscale": False,
    }
    return chart(
        "When units ran (dark)",
        [{"type": "heatmap", "ygap": 2} | cells | style],
        "Day",
        xaxis={"type": "linear", "tickangle": 0},
        yaxis={"type": "category", "autorange": "reversed", "dtick": 1},
    )
