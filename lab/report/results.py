"""Charts of training and of benchmarks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..benchmark.jobs import TRUE_EQUILIBRIUM
from ..benchmark.statistics import iqm
from .charts import Chart, band, bars, chart, colour, line, numbers, texts


def learning_chart(curves: pd.DataFrame, title: str, policies: Sequence[str]) -> Chart:
    """The interquartile mean over seeds, with its 95% interval. `policies` fixes the colours."""
    traces = _over_seeds(curves, "days", "profit", policies)
    return chart(title, traces, "Market days of training", "Profit (money a day)", showlegend=True)


def experience_chart(experience: pd.DataFrame, policies: Sequence[str]) -> Chart:
    """Each learner's score after some training days, from the table `experience`, in `policies`' colours."""
    traces = _over_seeds(experience, "days", "score", policies, mode="lines+markers")
    axes = {
        "xaxis": {"type": "log", "dtick": 1},
        "yaxis": {"range": [-1, 1.05]},
        "showlegend": True,
    }
    return chart("Score against experience", traces, "Market days of training", "Score", **axes)


def bids_chart(bids: pd.DataFrame, policies: Sequence[str]) -> Chart:
    """The distribution of each policy's offers, from the table `bids`, in the colours of `policies`."""
    traces = []
    for policy, own in bids.groupby("policy", sort=False):
        middle = own.groupby("quantile").bid.agg(lambda v: iqm([v.to_numpy()])[0])
        trace = line(middle, middle.index, policy, policies.index(policy))
        true = {"line": {"color": "#222222", "width": 3, "dash": "dot"}}
        traces.append(trace | true if policy == TRUE_EQUILIBRIUM else trace)
    return chart("Distribution of bids", traces, "Bid", "Share of bids below it", showlegend=True)


def price_cut_charts(cuts: pd.DataFrame, policies: Sequence[str]) -> list[Chart]:
    """How a forced cut changes offers and profits, from the table `cuts`, in the colours of `policies`."""
    charts = []
    for name, unit in [("offer", "Change in the offer"), ("profit", "Change in money a day")]:
        changes = cuts.assign(change=cuts[name] - cuts[f"usual_{name}"])
        for agent, whose in [("cutter", "The cutter's"), ("rivals", "Its rivals'")]:
            traces = _over_seeds(changes[changes.agent == agent], "day", "change", policies)
            charts.append(
                chart(f"{whose} {name}", traces, "Days from the cut", unit, showlegend=True)
            )
    return charts


def _over_seeds(
    table: pd.DataFrame, x: str, y: str, policies: Sequence[str], **style: str
) -> list[Chart]:
    traces = []
    for policy, own in table.groupby("policy", sort=False):
        i, by_x = policies.index(policy), own.groupby(x)[y]
        places = np.array(list(by_x.groups))
        middle, low, high = np.transpose([iqm([values.to_numpy(float)]) for _, values in by_x])
        traces += [line(places, middle, policy, i, **style), band(places, low, high, i)]
    return traces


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
        "z": numbers(table, 2),
        "texttemplate": "%{z:,.2f}",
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
