"""Charts of a benchmark's metrics across a grid of options."""

from collections.abc import Sequence

import pandas as pd

from .charts import DASHES, Chart, chart, colour, numbers, text, texts
from .page import Section

METRICS = {
    "price": "Per MWh",
    "consumer_cost": "Money a day",
    "make_whole": "Money a day",
    "starts": "Starts a day",
    "reserve_revenue": "Money a day",
    "profit": "Money a day",
    "markup": "Offers over marginal costs, less 1",
    "efficiency": "1 is the highest welfare",
    "balancing_cost": "Money a day",
    "emissions": "Tonnes of CO₂ a day",
    "shed": "MWh a day",
    "score": "0 is truthful, 1 an equilibrium",
    "foresight_share": "Of the profit of perfect foresight",
    "exploitability": "Money a day",
    "collusion": "0 is truthful, 1 the joint maximum",
}
SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x"]


def sweep_sections(summary: pd.DataFrame, policies: Sequence[str]) -> list[Section]:
    """A section for each task that a `summary` sweeps, or none. `policies` fixes the colours."""
    if "base_task" not in summary:
        return []
    columns = list(summary.columns)
    options = columns[columns.index("base_task") + 1 : columns.index("policy")]
    # Lines mean most along numbers, and along the option that has the most values.
    across = max(options, key=lambda name: (_is_number(summary[name]), summary[name].nunique()))
    others = [name for name in options if name != across]
    sections = []
    for task, own in summary.groupby("base_task", sort=False):
        shown = [name for name in METRICS if name in own and own[name].fillna(0).any()]
        charts = [_chart(own, name, across, others, policies) for name in shown]
        title = "Sweep" if summary.base_task.nunique() == 1 else f"Sweep of {task}"
        note = f"Each metric across {across}, with 95% intervals where there are several seeds."
        sections.append(Section(title, note, charts))
    return sections


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "if"


def _chart(
    table: pd.DataFrame, metric: str, across: str, others: Sequence[str], policies: Sequence[str]
) -> Chart:
    numeric, traces = _is_number(table[across]), []
    table = table.sort_values(across, kind="stable") if numeric else table
    settings = list(table[list(others)].drop_duplicates().itertuples(index=False)) or [()]
    for (policy, *values), own in table.groupby(["policy", *others], sort=False):
        style, tint = settings.index(tuple(values)), colour(policies.index(policy))
        above, below = own[f"{metric}_high"] - own[metric], own[metric] - own[f"{metric}_low"]
        name = [policy, *(f"{key}={value}" for key, value in zip(others, values, strict=True))]
        traces.append(
            {
                "type": "scatter",
                "mode": "lines+markers",
                "name": text(", ".join(name)),
                "x": numbers(own[across], 9) if numeric else texts(own[across]),
                "y": numbers(own[metric], 4),
                "error_y": {"array": numbers(above, 4), "arrayminus": numbers(below, 4)},
                "line": {"color": tint, "dash": DASHES[style % len(DASHES)], "width": 1.8},
                "marker": {"color": tint, "symbol": SYMBOLS[style % len(SYMBOLS)], "size": 8},
            }
        )
    title, axis = metric.capitalize().replace("_", " "), {} if numeric else {"type": "category"}
    # Long names would squeeze the plot if they stood beside it.
    legend = {"orientation": "h", "y": 0, "yref": "container", "yanchor": "bottom"}
    layout = {"showlegend": True, "legend": legend, "height": 400 + 10 * len(traces)}
    return chart(title, traces, across, METRICS[metric], xaxis=axis, **layout)
