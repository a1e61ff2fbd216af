"""Charts of training and of benchmarks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..benchmark.statistics import iqm
from .charts import Chart, band, bars, chart, colour, line, numbers, texts


def learning_chart(curves: pd.DataFrame, title: str, policies: Sequence[str]) -> Chart:
    """The interquartile mean over seeds, with its 95% interval. `policies` fixes the colours."""
    traces = []
    for policy, own in curves.groupby("policy", sort=False):
        i, by_day = policies.index(policy), own.groupby("days").profit
        days, (middle, low, high) = (
            np.array(list(by_day.groups)),
            np.transpose([iqm([v.to_numpy()]) for _, v in by_day]),
        )
        traces += [line(days, middle, policy, i), band(days, low, high, i)]
    return chart(title, traces, "Market days of training", "Profit (money a day)", showlegend=True)


def interval_chart(
    table: pd.DataFrame, column: str, title: str, unit: str, policies: Sequence[str]
) -> Chart:
    """A bar for each policy in `table`: its `column`, from `column_low` to `column_high`.

    `unit` is the title of the axis, and `policies` fixes the colours.
    """
    above, below = table[f"{column}_high"] - table[column], table[column] - table[f"{column}_low"]
    error = {
        "type": "data",
        "array": numbers(above, 4),
        "arrayminus": numbers(below, 4),
        "color": "#222222",
    }
    marker = {"color": [colour(policies.index(policy)) for policy in table.policy]}
    return chart(title, [bars(table.policy, table[column], error_y=error, marker=marker)], "", unit)


def cross_play_chart(pairs: pd.DataFrame, title: str) -> Chart:
    """A heat map of the profit in `pairs` by policy and rival, as interquartile means of seeds."""
    table = pairs.pivot_table(
        "profit", "policy", "rival", aggfunc=lambda v: iqm([v.to_numpy()])[0], sort=False
    )
    bar = {"title": {"text": "Profit (money a day)", "side": "right"}, "thickness": 12}
    cells = {
        "x": texts(table.columns),
        "y": texts(table.index),
        "z": numbers(table, 1),
        "texttemplate": "%{z:,.0f}",
    }
    pale = [[0, "#f7fbff"], [1, "#56b4e9"]]  # so that dark figures read on every cell
    heatmap = cells | {"type": "heatmap", "colorscale": pale, "colorbar": bar}
    return chart(
        title,
        [heatmap],
        "The other agents' policy",
        "The largest agent's policy",
        yaxis={"type": "category", "autorange": "reversed"},
    )
