"""Plotly figures as plain dicts, which are far quicker to build than Plotly's own objects."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...envs.display.scene import COLOURS

Chart = dict[str, Any]
DASHES, PATTERNS = ["solid", "dash", "dot"], ["", "/", "."]


def text(value: object) -> str:
    """Plotly reads tags in its labels, so users' names are escaped."""
    return html.escape(str(value), quote=False)


def texts(values: Iterable[object]) -> list[str]:
    """Each of `values` as an escaped label."""
    return list(map(text, values))


def numbers(values: Any, digits: int = 3) -> list[Any]:
    """`values` as nested lists for JSON, rounded to `digits` decimals, with None where not finite."""
    array = np.round(np.asarray(values, float), digits)
    return np.where(np.isfinite(array), array + 0.0, np.array(None)).tolist()


def colour(i: int) -> str:
    """The colour of series `i`. The colours repeat after eight."""
    return COLOURS[i % len(COLOURS)]


def pattern(i: int) -> dict[str, str]:
    """Tells series apart when the colours start again."""
    return {"shape": PATTERNS[i // len(COLOURS) % 3]}


def line(x: Any, y: Any, name: object, i: int, **more: Any) -> Chart:
    """A trace of (points,) `y` against `x`, called `name`, in the style of series `i`.

    Here and in the other traces, `more` has Plotly's own keys, which take precedence.
    """
    style = {"color": colour(i), "dash": DASHES[i // len(COLOURS) % 3], "width": 1.8}
    mode = "lines+markers" if len(x) < 3 else "lines"
    return {
        "type": "scatter",
        "mode": mode,
        "x": numbers(x),
        "y": numbers(y, 4),
        "name": text(name),
        "line": style,
    } | more


def band(x: Any, low: Any, high: Any, i: int, **more: Any) -> Chart:
    """A shaded trace from (points,) `low` to `high` along `x`, in the colour of series `i`."""
    edge = {"x": numbers(np.r_[x, np.flip(x)]), "y": numbers(np.r_[low, np.flip(high)])}
    fill = {"fill": "toself", "fillcolor": colour(i), "opacity": 0.2, "line": {"width": 0}}
    return (
        {"type": "scatter", "mode": "lines", "hoverinfo": "skip", "showlegend": False}
        | edge
        | fill
        | more
    )


def bars(labels: Iterable[object], values: Any, i: int = 0, **more: Any) -> Chart:
    """A trace with a bar of `values` for each of `labels`, in the style of series `i`."""
    marker = {"color": colour(i), "pattern": pattern(i)}
    return {"type": "bar", "x": texts(labels), "y": numbers(values, 4), "marker": marker} | more


def chart(title: str, traces: Sequence[Chart], x: str = "", y: str = "", **layout: Any) -> Chart:
    """A figure of `traces`, with a `title` and the axis titles `x` and `y`.

    `layout` has Plotly's own keys. Its `xaxis` and `yaxis` add to the usual ones.
    """
    axis = {
        "gridcolor": "#ececec",
        "zerolinecolor": "#cccccc",
        "automargin": True,
        "ticklabelstandoff": 4,
    }
    kind: Chart = {"type": "category"} if traces and traces[0]["type"] in ("bar", "heatmap") else {}
    if kind and len(traces[0]["x"]) > 7:
        kind["tickangle"] = -45
    base = {
        "title": {"text": text(title), "x": 0.02, "font": {"size": 15}},
        "xaxis": axis | kind | {"title": {"text": text(x)}} | layout.pop("xaxis", {}),
        "yaxis": axis | {"title": {"text": text(y), "standoff": 14}} | layout.pop("yaxis", {}),
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222222"},
        "margin": {"l": 80, "r": 20, "t": 45, "b": 45},
        "plot_bgcolor": "white",
        "height": 380,
    }
    return {"data": list(traces), "layout": base | layout}
