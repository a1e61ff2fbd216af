"""The grid and the merit order, with a frame for each position of the time slider."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...envs.display.scene import (
    FULL,
    LOADINGS,
    loading_class,
    market_of,
    merit_order,
    one_period,
    per_mwh,
)
from .charts import Chart, chart, line, numbers, text, texts
from .stored import StoredRun

# Frames times their nodes and units. This keeps a year of Great Britain near 10 MB.
BUDGET = 230_000
MOST_FRAMES, MOST_LABELS = 1_500, 25
Snapshot = tuple[int, int]  # a day and a period, each from 0


def snapshots(run: StoredRun) -> list[Snapshot]:
    """Every period if they fit, or else whole days, evenly spaced, with the day of peak demand."""
    demand = run.arrays["demand"]
    size = len(run.scene["units"]) + len(run.scene.get("nodes", ())) * (1 + ("inc" in run.arrays))
    frames = min(BUDGET // size, MOST_FRAMES)
    busy = np.flatnonzero(demand.max(axis=1) > 0) if demand.any() else np.arange(len(demand))
    spaced = busy[
        np.linspace(len(busy) - 1, 0, min(max(frames // demand.shape[1], 1), len(busy)))
        .round()
        .astype(int)
    ]
    days = sorted({*spaced.tolist(), int(demand.max(axis=1).argmax())})
    return [(day, period) for day in days for period in range(demand.shape[1])]


def captions(run: StoredRun, times: list[Snapshot]) -> list[str]:
    """The slider's label for each of the snapshots `times`, counting from 1."""
    if (rounds := run.scene["rounds_per_day"]) > 1 and "nodes" in run.scene:
        times = [divmod(step, rounds) for step, _ in times]
    elif rounds > 1:
        return [f"Round {day + 1:,}" for day, _ in times]
    return [f"Day {day + 1:,}, period {period + 1}" for day, period in times]


def _at(run: StoredRun, snapshot: Snapshot) -> dict[str, Array]:
    day, period = snapshot
    return one_period({name: values[day] for name, values in run.arrays.items()}, period)


def _animated(figure: Chart, changes: list[list[dict[str, Any]]]) -> Chart:
    """`changes` has, for each frame, what differs in the figure's last traces."""
    traces = list(range(len(figure["data"]) - len(changes[0]), len(figure["data"])))
    for i, first in zip(traces, changes[0], strict=True):
        figure["data"][i] |= first | {
            k: figure["data"][i][k] | v for k, v in first.items() if isinstance(v, dict)
        }
    return figure | {
        "frames": [
            {"name": str(i), "data": data, "traces": traces} for i, data in enumerate(changes)
        ]
    }


def grid_map(run: StoredRun, times: list[Snapshot], market: str = "") -> Chart:
    """A map of nodal prices and line loading, with a frame for each of the snapshots `times`.

    `market` is "" for the day-ahead market, or "real_time_".
    """
    scene, few = run.scene, len(run.scene["nodes"]) <= MOST_LABELS
    xy, ends = np.array(scene["xy"]), np.reshape(scene["ends"], (-1, 2)).astype(int)

    def strokes(chosen: Any) -> dict[str, Any]:
        # An empty trace would drop out of the legend, so a lone gap stands in.
        points = np.pad(xy[ends[chosen]], [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(
            -1, 2
        )
        return {"x": numbers(points[:, 0]) or [None], "y": numbers(points[:, 1]) or [None]}

    def marks(chosen: Array) -> dict[str, Any]:
        x, y = xy[ends[chosen]].mean(axis=1).T
        return {
            "x": numbers(x) or [None],
            "y": numbers(y) or [None],
            "text": texts(scene["circuits"][i] for i in chosen),
        }

    right, above = (xy > np.median(xy, axis=0)).T
    outwards = np.char.add(
        np.where(above, "top ", "bottom "), np.where(right, "right", "left")
    ).tolist()
    plain = {"type": "scatter", "mode": "lines", "hoverinfo": "skip"}
    x, y = np.reshape(scene["outline"], (-1, 2)).T
    land = {
        "x": numbers(x),
        "y": numbers(y),
        "fill": "toself",
        "fillcolor": "#f1efe8",
        "line": {"width": 0},
    }
    traces: list[Chart] = [plain | land | {"showlegend": False}]
    for name, _, colour, width in LOADINGS:
        traces.append(
            plain | strokes(slice(None)) | {"name": name, "line": {"color": colour, "width": width}}
        )
    prices = [_at(run, snapshot)[f"{market}prices"] for snapshot in times]
    # One scale for both markets and all frames, which a shortage must not flatten.
    both = [
        run.arrays[k][[day for day, _ in times]]
        for k in ("prices", "real_time_prices")
        if k in run.arrays
    ]
    low, high = np.percentile(both, [1, 99]).tolist()
    bar = {
        "title": {"text": text(f"Price ({per_mwh(scene)})"), "side": "right"},
        "thickness": 12,
        "len": 0.7,
        "x": 1.1,
    }
    marker = {
        "size": 20 if few else 6,
        "colorscale": "Viridis",
        "cmin": low - 0.5,
        "cmax": high + 0.5,
        "colorbar": bar,
    }
    nodes = {
        "x": numbers(xy[:, 0]),
        "y": numbers(xy[:, 1]),
        "text": texts(scene["nodes"]),
        "marker": marker,
    }
    traces.append(
        nodes
        | {
            "type": "scatter",
            "mode": "markers+text" if few else "markers",
            "textposition": outwards,
        }
        | {
            "showlegend": False,
            "cliponaxis": False,
            "hovertemplate": "%{text}: %{marker.color}<extra></extra>",
        }
    )
    # A short line hides under its nodes, so a congested one is also marked on top.
    cross = {
        "symbol": "x",
        "size": 11,
        "color": LOADINGS[FULL].colour,
        "line": {"color": "white", "width": 1},
    }
    traces.append(
        plain | {"mode": "markers", "marker": cross, "name": "at its limit", "hoverinfo": "text"}
    )
    changes = []
    for snapshot, price in zip(times, prices, strict=True):
        classes = loading_class(scene, _at(run, snapshot)[f"{market}flows"])
        changes.append(
            [
                *(strokes(classes == i) for i in range(1, len(LOADINGS))),
                {"marker": {"color": numbers(price, 2)}},
                marks(np.flatnonzero(classes == FULL)),
            ]
        )
    figure = chart(
        f"{'Real-time' if market else market_of(scene)} prices and line loading",
        traces,
        xaxis={"visible": False},
        yaxis={"visible": False, "scaleanchor": "x"},
        legend={"orientation": "h", "y": 0, "yanchor": "top"},
        height=440 if few else 700,
        margin={"l": 60, "r": 130, "t": 70, "b": 45},
    )
    return _animated(figure, changes)


def merit_chart(run: StoredRun, times: list[Snapshot]) -> Chart:
    """The offered and true supply curves and demand, with a frame for each snapshot in `times`."""
    on_grid, periods = "nodes" in run.scene, [_at(run, snapshot) for snapshot in times]
    curves = [merit_order(run.scene, period) for period in periods]
    prices = np.hstack([price for pair in curves for _, price in pair])
    span = [
        min(prices.min(), 0) if on_grid else prices.min() - 2,
        prices.max() + 0.05 * np.ptp(prices) + 1,
    ]
    changes = [
        [
            *({"x": numbers(mw, 1), "y": numbers(price, 2)} for mw, price in pair),
            {"x": numbers([now["demand"]] * 2), "y": numbers(span)},
        ]
        for pair, now in zip(curves, periods, strict=True)
    ]
    names = ["offers", "true costs", "demand" if on_grid else "volume to cut"]
    traces = [line([], [], name, i, mode="lines") for name, i in zip(names, (0, 1, 6), strict=True)]
    traces[1]["line"]["dash"] = "dash"
    offered_mw = [mw[-1] for (mw, _), _ in curves]
    most = max(*offered_mw, *(now["demand"] for now in periods))
    figure = chart(
        f"{market_of(run.scene)} merit order" if on_grid else "Bids to be cut",
        traces,
        "Volume (MW)",
        f"Price ({per_mwh(run.scene)})",
        xaxis={"range": [0, 1.02 * float(most)]},
        yaxis={"range": numbers(span)},
        height=440,
    )
    return _animated(figure, changes)
