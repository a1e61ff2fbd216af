"""The page's controls. Dash sets every label as text, so no name can be markup."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from dash import dcc, html

from ...core.notebook import as_text
from ..config import Config
from ..report.charts import Chart
from .choices import first_keys, menus
from .seat import Field, Reply

SETTINGS = {
    "env": "Game",
    "case": "Case",
    "congestion": "Congestion",
    "pricing": "Pricing",
    "policy": "Bidders",
    "commitment": "Commitment",
}
KINDS = {"demand": "Demand", "outage": "Outage"}
PAUSE_MS = 150  # between days, while it plays
GRAPH: Any = {"displaylogo": False, "displayModeBar": False}


def listed(labels: Mapping[str, str]) -> list[Any]:
    """The options of a drop-down list with these `labels` by key."""
    return [{"label": label, "value": key} for key, label in labels.items()]


def _labelled(label: str, control: Any, hint: str = "") -> Any:
    return html.Div(
        [html.Span(label), control, *[html.Small(hint)] * bool(hint)], className="field"
    )


def _menu(name: str, label: str, labels: Mapping[str, str], value: str | None = None) -> Any:
    searchable = len(labels) not in range(1, 13)
    menu = dcc.Dropdown(listed(labels), value, id=name, clearable=False, searchable=searchable)
    return _labelled(label, menu)


def _number(name: Any, label: str, value: float, hint: str = "") -> Any:
    return _labelled(label, dcc.Input(id=name, value=value, type="number", step="any"), hint)


def page(config: Config) -> Any:
    """A new tab, with the settings of the `config`."""
    keys, labels = first_keys(config), menus(config)
    rules = [_menu(name, label, labels[name], keys[name]) for name, label in SETTINGS.items()]
    rules += [_number("seed", "Seed", config.seed), html.Button("Reset with these", id="reset")]
    shock = [
        _menu("kind", "Kind", KINDS, "demand"),
        _menu("hit", "Unit", {}),
        _number("percent", "Per cent of usual", 120),
        _number("lasting", "Days", 3),
        html.Button("Add from the next day", id="shock"),
    ]
    seat = [
        _menu("seat", "Your unit", {}),
        html.Div(id="offer", className="fields"),
        html.Small(id="advice"),
        html.Button("Bid, and play a day", id="bid"),
    ]
    boxes = {"Market": rules, "Shock": shock, "Take a seat": seat}
    controls: list[Any] = [
        html.Button(name.capitalize(), id=name) for name in ("play", "pause", "step")
    ]
    controls += [
        html.Strong(id="day"),
        html.Span(id="busy"),
        html.Button("Save as a run", id="save"),
    ]
    period = dcc.Slider(id="period", min=1, max=2, step=1, value=1, marks=None)
    main = [
        html.Header([html.Div(controls, className="bar"), html.P(id="message", role="status")]),
        html.Div(id="reply"),
        html.Div([html.Span("Period of the last day"), period], id="time", className="bar"),
        html.Div(id="market", className="charts"),
        html.H2("Inspect", id="inspect"),
        html.P(
            "Click a unit or a line on the map, or a unit among the offers, or choose one here."
        ),
        _menu("target", "Unit or line", {}),
        html.P(id="about"),
        html.Div(id="details", className="charts"),
    ]
    sides = [html.Section([html.H2(title), *parts]) for title, parts in boxes.items()]
    hidden: list[Any] = [
        dcc.Store("tab", data=secrets.token_hex(16)),
        dcc.Store("opened"),
        dcc.Store("changed"),
    ]
    hidden += [
        dcc.Store("drawn", data={}),
        dcc.Interval(id="clock", interval=PAUSE_MS, disabled=True, max_intervals=0),
    ]
    return html.Div(
        [html.Aside([html.H1("gridbid"), *sides]), html.Main(main), *hidden], id="panel"
    )


def sized(chart: Chart) -> dict[str, int]:
    """The style of the graph that holds a `chart`."""
    return {"height": chart["layout"]["height"]}


def graphs(charts: Mapping[str, Chart]) -> list[Any]:
    """A graph for each of the `charts`. One with the same name is updated in place."""
    return [
        dcc.Graph(id={"chart": name}, figure=own, config=GRAPH, style=sized(own))
        for name, own in charts.items()
    ]


def offer_form(fields: Sequence[Field]) -> list[Any]:
    """An input for each of a bid's `fields`, filled in with its truthful value."""
    return [
        _number(
            {"role": role},
            label,
            round(truthful, 2),
            f"{as_text(floor)} to {as_text(cap)}" * bool(np.isfinite(cap)),
        )
        for role, label, truthful, floor, cap in fields
    ]


def advice(fields: Sequence[Field]) -> str:
    """The truthful values of a bid's `fields`, which for a store change from day to day."""
    return f"Truthful now: {' / '.join(as_text(field.truthful) for field in fields)}"


def reply_view(reply: Reply | None, fields: Sequence[Field], currency: str) -> list[Any]:
    """What the last bid earned, beside the best `reply`. The `fields` label its numbers."""
    if reply is None:
        return []
    profit, best, gain = (
        currency + as_text(v) for v in (reply.profit, reply.profit + reply.gain, reply.gain)
    )
    said = f"On day {reply.bid.day:,} you earned {profit}. "
    if reply.gain < 0.005:
        return [html.P(said + "The search found no better reply.")]
    said += f"The best reply that was found earns {best}, so you missed {gain}."
    if reply.offer is None:
        return [html.P(said + " It is no single offer for the day.")]
    rows = [("", "Yours", "Best")]
    rows += [
        (f.label, as_text(reply.bid.offer[f.role]), as_text(reply.offer[f.role])) for f in fields
    ]
    return [html.P(said), html.Table([html.Tr([html.Td(cell) for cell in row]) for row in rows])]
