"""Joins the page's controls to each tab's market."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, no_update, set_props
from dash.exceptions import PreventUpdate

from ...core.errors import InputError, number, warn
from ...core.notebook import as_text
from ...envs.registry import options_of
from ..config import Config
from . import layout, views
from .choices import OPTIONS, USUAL, chosen, first_keys, menus, stated
from .seat import fields_of
from .session import Session
from .tabs import Tab, Tabs, reporting

TAB = State("tab", "data")
# Only the browser can bring an answer into view.
CLICKED = """function () {
    const target = dash_clientside.callback_context.triggered[0]?.value?.points[0]?.customdata;
    if (!target) return;
    dash_clientside.set_props("target", {value: target});
    document.getElementById("inspect").scrollIntoView();
}"""
TO_THE_TOP = "function () { window.scrollTo(0, 0); return ''; }"


def make_app(config: Config, out: Path) -> Dash:
    """The panel for a `config`, which saves runs under `out`."""
    assets = str(Path(__file__).with_name("assets"))
    # Plotly loads with the page, so that the first step need not wait for it.
    app = Dash(__name__, assets_folder=assets, title="gridbid", update_title="", eager_loading=True)
    app.layout, app.config.suppress_callback_exceptions = lambda: layout.page(config), True
    tabs = Tabs()
    _actions(app, tabs, config, out)
    _controls(app, tabs, config)
    _drawing(app, tabs)
    return app


def _actions(app: Dash, tabs: Tabs, config: Config, out: Path) -> None:
    """What changes a market. Each says how it went, and has the charts drawn again."""

    def action(*wiring: Any, busy: str = "", at_once: bool = False) -> Callable[[Any], Any]:
        def register(act: Callable[..., str | None]) -> None:
            @wraps(act)
            def run(_: Any, name: Any, *values: Any) -> None:
                with tabs.using(name) as tab:
                    with reporting(tab):
                        tab.said.insert(0, act(tab, *values) or "")
                    message, failed = " ".join(dict.fromkeys(tab.said)).strip(), tab.failed
                # While it plays, the last message stays to be read.
                if message or ctx.triggered_id != "clock":
                    set_props("message", {"children": message, "className": "failed" * failed})
                if failed and ctx.triggered_id == "clock":
                    set_props("clock", {"disabled": True})
                set_props("changed", {"data": secrets.token_hex(4)})

            running = [(Output("busy", "children"), busy, "")] if busy else None
            first, *rest = wiring
            app.callback(first, TAB, *rest, prevent_initial_call=not at_once, running=running)(run)

        return register

    settings = [State(name, "value") for name in (*layout.SETTINGS, "seed")]

    @action(Input("reset", "n_clicks"), *settings, busy="Loading…", at_once=True)
    def reset(tab: Tab, *values: Any) -> None:
        keys = dict(zip(layout.SETTINGS, values, strict=False))
        tab.opened = Session(chosen(config, keys, values[-1]))
        set_props("clock", {"disabled": True})
        set_props("opened", {"data": secrets.token_hex(4)})

    @action(Input("step", "n_clicks"))
    def step(tab: Tab) -> None:
        tab.session.play_day()

    @action(Input("clock", "n_intervals"))
    def tick(tab: Tab) -> None:
        tab.session.play_day()

    @action(
        Input("shock", "n_clicks"),
        *(State(name, "value") for name in ("kind", "hit", "percent", "lasting")),
    )
    def shock(tab: Tab, kind: Any, unit: Any, percent: Any, days: Any) -> str:
        factor = number("The per cent", percent, 0, 100 if kind == "outage" else 1000) / 100
        unit = unit if kind == "outage" else None
        event = tab.session.add_event(kind=kind, unit=unit, factor=factor, days=days)
        what, last = f"The capacity of {unit}" if unit else "Demand", event.day + event.days - 1
        return f"{what} is {percent:g}% of usual from day {event.day:,} to day {last:,}."

    offer = State({"role": ALL}, "id"), State({"role": ALL}, "value")

    @action(Input("bid", "n_clicks"), State("seat", "value"), *offer, busy="Searching…")
    def bid(tab: Tab, unit: Any, inputs: list[dict[str, str]], values: list[Any]) -> None:
        given = {own["role"]: value for own, value in zip(inputs, values, strict=True)}
        for role, label, _, floor, cap in fields_of(tab.session.match, unit):
            if not floor - 0.01 <= number(label, given.get(role)) <= cap + 0.01:
                raise InputError(f"{label} must be from {as_text(floor)} to {as_text(cap)}.")
        if tab.session.game.grid is not None:
            warn("This game has a grid of offers, so it plays the nearest to yours.")
        tab.session.bid(unit, given)

    @action(Input("save", "n_clicks"), busy="Saving, by playing the days again…")
    def save(tab: Tab) -> str:
        folder = tab.session.save(out)
        again = f"“gridbid run {folder / 'config.toml'}” repeats it"
        return f"Saved in {folder}. “gridbid report {folder}” shows it, and {again}."


def _controls(app: Dash, tabs: Tabs, config: Config) -> None:
    """What only fills in the page's own controls."""

    @app.callback(Input("play", "n_clicks"), Input("pause", "n_clicks"), prevent_initial_call=True)
    def play_or_pause(*_: Any) -> None:
        set_props("clock", {"disabled": ctx.triggered_id == "pause"})

    @app.callback(
        Output("play", "disabled"), Output("pause", "disabled"), Input("clock", "disabled")
    )
    def lit(paused: bool) -> tuple[bool, bool]:
        return not paused, paused

    @app.callback(Input("env", "value"))
    def fit_the_game(key: Any) -> None:
        game = stated(config)["env"] if key == first_keys(config)["env"] else key
        if key != first_keys(config)["env"] and key not in menus(config)["env"]:
            raise PreventUpdate
        for name in OPTIONS:
            lacking = name not in options_of(game)
            set_props(name, {"disabled": lacking} | ({"value": USUAL} if lacking else {}))

    @app.callback(Output("hit", "disabled"), Output("percent", "value"), Input("kind", "value"))
    def fit_the_shock(kind: Any) -> tuple[bool, int]:
        return (False, 0) if kind == "outage" else (True, 120)

    @app.callback(Input("opened", "data"), TAB, prevent_initial_call=True)
    def fit_the_market(_: Any, name: Any) -> None:
        with tabs.using(name) as tab:
            session = tab.session
            units, game = session.scene["units"], session.game
            own = [
                unit
                for unit, strategic in zip(units, session.scene["strategic"], strict=True)
                if strategic
            ]
            first = int(game.slots[game.positions("largest")[0], 0])
            for menu, names in [("hit", units), ("seat", own)]:
                set_props(
                    menu, {"options": layout.listed({n: n for n in names}), "value": units[first]}
                )
            set_props(
                "target",
                {"options": layout.listed(views.targets(session)), "value": f"unit {first}"},
            )
            periods = views.periods_of(session)
            set_props(
                "period",
                {"max": max(periods, 2), "value": -(-3 * periods // 4), "disabled": periods == 1},
            )
            set_props(
                "offer", {"children": layout.offer_form(fields_of(session.match, units[first]))}
            )

    @app.callback(
        Output("offer", "children"), Input("seat", "value"), TAB, prevent_initial_call=True
    )
    def fit_the_seat(unit: Any, name: Any) -> Any:
        with tabs.using(name) as tab, reporting(tab):
            return layout.offer_form(fields_of(tab.session.match, unit))
        return no_update

    app.clientside_callback(CLICKED, Input({"chart": ALL}, "clickData"), prevent_initial_call=True)
    # Without an output of its own, Dash would take it for the other callback on this button.
    to_reply = Output("reply", "title"), Input("bid", "n_clicks")
    app.clientside_callback(TO_THE_TOP, *to_reply, prevent_initial_call=True)


def _drawing(app: Dash, tabs: Tabs) -> None:
    causes = [
        Input("changed", "data"),
        Input("period", "value"),
        Input("target", "value"),
        Input("seat", "value"),
    ]
    known = [TAB, State("drawn", "data"), State("clock", "n_intervals")]

    @app.callback(*causes, *known, prevent_initial_call=True)
    def draw(
        _: Any, period: Any, target: Any, seat: Any, name: Any, drawn: Any, ticks: Any
    ) -> None:
        places: dict[str, Any] = {"market": {}, "details": {}}
        about, day = "", "Press Step or Play"
        with tabs.using(name) as tab:
            if (session := tab.opened) is None:
                return
            if session.days:
                at = min(max(int(period or 1), 1), views.periods_of(session)) - 1
                places["market"], day = views.market_charts(session, at), f"Day {session.days:,}"
                if target in views.targets(session):
                    about, places["details"] = views.inspected(session, target, at)
            fields = fields_of(session.match, session.reply.bid.unit) if session.reply else []
            reply = layout.reply_view(session.reply, fields, session.scene["currency"])
            advice = ""
            with suppress(InputError):  # after a reset, the seat is for a moment the last market's
                advice = layout.advice(fields_of(session.match, seat))
            title = f"{session.game.name} on {session.scene['case']}. {day}"
        for place, charts in places.items():
            if list(charts) != drawn.get(place):
                set_props(place, {"children": layout.graphs(charts)})
                continue
            for chart, figure in charts.items():
                set_props({"chart": chart}, {"figure": figure, "style": layout.sized(figure)})
        set_props("drawn", {"data": {place: list(charts) for place, charts in places.items()}})
        for place, children in {
            "day": title,
            "about": about,
            "reply": reply,
            "advice": advice,
        }.items():
            set_props(place, {"children": children})
        if "changed" in ctx.triggered_prop_ids.values():
            # One more day may now be played, so a slow market never falls behind the clock.
            set_props("clock", {"max_intervals": (ticks or 0) + 1})
