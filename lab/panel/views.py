"""The panel's charts. Most are the report's, for the last few days."""

from typing import Any

import numpy as np

from ...baselines.roth_erev import RothErev
from ...core.arrays import Array
from ...core.errors import one_of
from ...core.notebook import as_text
from ...envs.display.scene import merit_order, money, one_period, per_mwh
from ..report import market, snapshots
from ..report.charts import DASHES, Chart, bars, chart, line, numbers, texts
from ..report.commitment import commitment_charts
from ..report.storage import storage_charts
from ..report.stored import StoredRun
from .session import Session

MOST_CHOICES = 10
FROM_ZERO = {"rangemode": "tozero"}  # or a flat line would show its rounding errors


def targets(session: Session) -> dict[str, str]:
    """The labels of all that can be inspected, by keys such as "unit 3" and "line 0"."""
    units, lines = session.scene["units"], session.scene.get("circuits", ())
    found = {f"unit {i}": name for i, name in enumerate(units)}
    return found | {f"line {i}": f"Line {name}" for i, name in enumerate(lines)}


def periods_of(session: Session) -> int:
    """How many periods a day has."""
    return int(session.game.rules["periods"] * session.game.rounds_per_day)


def market_charts(session: Session, period: int) -> dict[str, Chart]:
    """The whole market by name, with the grid and the merit order in this `period` of the last day."""
    run, charts = session.recent, {}
    if run.scene.get("circuits"):
        for kind in ("", "real_time_") if "real_time_prices" in run.arrays else ("",):
            charts[f"{kind}grid"] = _clickable(
                run, snapshots.grid_map(run, [_at(run, period)], kind)
            )
    if "demand" in run.arrays:
        charts["merit"] = snapshots.merit_chart(run, [_at(run, period)])
    charts |= {"prices": _dated(market.price_chart(run), session), "profits": _profits(session)}
    if "demand" in run.arrays:
        charts["offers"] = offers = market.offer_chart(run)
        place = {name: i for i, name in enumerate(texts(run.scene["units"]))}
        for trace in offers["data"][:-1]:
            trace["customdata"] = [f"unit {place[name]}" for name in trace["text"]]
    for i, own in enumerate(storage_charts(run)[::2]):
        charts[f"store {i}"] = _dated(own, session)
    if "on" in run.arrays:
        charts["running"] = _dated(commitment_charts(run)[0], session)
    return {name: {"data": own["data"], "layout": own["layout"]} for name, own in charts.items()}


def _at(run: StoredRun, period: int) -> snapshots.Snapshot:
    rounds, last = run.scene["rounds_per_day"], len(run.arrays["dispatch"]) - 1
    return (last, period) if rounds == 1 else (last + 1 - rounds + period, 0)


def _dated(figure: Chart, session: Session) -> Chart:
    """A `figure` whose days count from the first recent one, with the run's own numbers."""
    earlier = session.days - int(session.recent.units.day.max())
    for trace in figure["data"]:
        trace["x"] = numbers(np.array(trace["x"], float) + earlier)
    figure["layout"]["xaxis"].pop("range", None)
    return figure


def _clickable(run: StoredRun, figure: Chart) -> Chart:
    """The map, with a mark for each unit around its node, and one at the middle of each line.

    A node stands for its first unit.
    """
    scene, few = run.scene, len(run.scene["nodes"]) <= snapshots.MOST_LABELS
    xy, node = np.array(scene["xy"]), np.array(scene["unit_nodes"])
    turn = np.array([np.count_nonzero(node[:i] == at) for i, at in enumerate(node)])
    first = {at: f"unit {i}" for i, at in reversed(list(enumerate(node.tolist())))}
    figure["data"][-2]["customdata"] = [first.get(at, "") for at in range(len(xy))]
    # Labels stand away from the middle, so the units stand towards it.
    fan = (-1.0) ** turn * (0.55 + 0.75 * (turn // 2))
    inwards = np.arctan2(*(np.median(xy, axis=0) - xy[node] + [1e-6, 0]).T[::-1]) + fan
    reach = np.ptp(xy, axis=0).max() * (0.085 if few else 0.008)
    units = xy[node] + reach * np.c_[np.cos(inwards), np.sin(inwards)]
    middles = xy[np.reshape(scene["ends"], (-1, 2))].mean(axis=1)
    for kind, points, names, marker in [
        ("line", middles, scene["circuits"], {"symbol": "circle-open", "color": "#777777"}),
        ("unit", units, scene["units"], {"symbol": "square", "color": "#222222"}),
    ]:
        size = {"size": 10} if few else {"size": 3, "opacity": 0.5 * (kind == "unit")}
        own = {"text": texts(names), "customdata": [f"{kind} {i}" for i in range(len(names))]}
        style = {
            "mode": "markers",
            "marker": marker | size,
            "hoverinfo": "text",
            "cliponaxis": False,
        }
        shown = {"showlegend": few or kind == "unit"}
        figure["data"].append(line(points[:, 0], points[:, 1], kind, 0, **own, **style, **shown))
    figure["layout"]["height"] = min(figure["layout"]["height"], 620)
    return figure


def _days(session: Session) -> Array:
    return np.arange(session.days - len(session.daily), session.days) + 1


def _profits(session: Session) -> Chart:
    group, daily = (
        session.recent.units.group.to_numpy()[: len(session.total)],
        np.array(session.daily),
    )
    traces = [
        line(_days(session), daily[:, group == name].sum(axis=1), name, i)
        for i, name in enumerate(dict.fromkeys(group))
    ]
    return _by_day("Profit", traces, session)


def _by_day(title: str, traces: list[Chart], session: Session) -> Chart:
    whole = {"dtick": 1} if session.days < 10 else {}
    return chart(
        title, traces, "Day", f"Profit ({money(session.scene)} a day)", xaxis=whole, yaxis=FROM_ZERO
    )


def inspected(session: Session, target: Any, period: int) -> tuple[str, dict[str, Chart]]:
    """A sentence on a `target` from `targets`, and its charts by name, in this `period` of the last day."""
    kind, place = one_of("unit or line", target, targets(session)).split()
    return (_unit if kind == "unit" else _line)(session, int(place), period)


def _last_day(run: StoredRun, name: str, column: int) -> Array:
    rounds, periods = run.scene["rounds_per_day"], run.arrays["dispatch"].shape[1]
    return np.broadcast_to(run.arrays[name][-rounds:, :, column], (rounds, periods)).ravel()


def _over_the_day(title: str, series: dict[str, Array], unit: str) -> Chart:
    traces = [
        line(np.arange(len(values)) + 1, values, name, i)
        for i, (name, values) in enumerate(series.items())
    ]
    for trace, dash in zip(traces, DASHES, strict=False):  # they often lie on one another
        trace["line"]["dash"] = dash
    legend = {"orientation": "h", "y": -0.22}
    return chart(title, traces, "Period of the last day", unit, yaxis=FROM_ZERO, legend=legend)


def _line(session: Session, place: int, period: int) -> tuple[str, dict[str, Chart]]:
    run, scene = session.recent, session.scene
    markets = {"": "flow"}
    if "real_time_flows" in run.arrays:
        markets = {"": "day-ahead schedule", "real_time_": "real-time flow"}
    flows = {words: _last_day(run, f"{kind}flows", place) for kind, words in markets.items()}
    last, limit, (start, end) = [*flows.values()][-1], scene["limits"][place], scene["ends"][place]
    names, bounded = (scene["nodes"][start], scene["nodes"][end]), limit < 1e12
    way = np.sign(last[np.abs(last).argmax()]) or 1
    flows |= {"limit": np.full(len(last), way * limit)} if bounded else {}
    prices = {
        name: _last_day(run, f"{[*markets][-1]}prices", at)
        for name, at in zip(names, (start, end), strict=True)
    }
    carried = as_text(float(last[period]))
    said = f"It carried {carried} MW from {names[0]} to {names[1]} in period {period + 1}"
    return said + f", of a limit of {as_text(limit)} MW" * bounded + ".", {
        "flow": _over_the_day(f"{scene['circuits'][place]}: flow", flows, "MW"),
        "ends": _over_the_day("Prices at its ends", prices, f"Price ({per_mwh(scene)})"),
    }


def _unit(session: Session, place: int, period: int) -> tuple[str, dict[str, Chart]]:
    run, scene = session.recent, session.scene
    name, unit, charts = scene["units"][place], f"Price ({per_mwh(scene)})", {}
    if "offer_a" in run.arrays and not _last_day(run, "dispatch", place).min() < 0:
        day, within = _at(run, period)
        now = one_period({k: v[day] for k, v in run.arrays.items()}, within)
        curves = merit_order(
            scene, now | {"offer_mw": now["offer_mw"] * (np.arange(len(session.total)) == place)}
        )
        traces = [
            line(mw, price, words, i, mode="lines")
            for i, (words, (mw, price)) in enumerate(
                zip(("offer", "true cost"), curves, strict=True)
            )
        ]
        traces[1]["line"]["dash"] = "dash"
        title = f"{name}: offer against cost, period {period + 1}"
        charts["curve"] = chart(title, traces, "Output (MW)", unit, yaxis=FROM_ZERO)
    series = {"offer": "marginal offer", "marginal_cost": "marginal cost"}
    prices = {words: _last_day(run, key, place) for key, words in series.items()}
    if "prices" in run.arrays:
        prices["price at its node"] = _last_day(run, "prices", scene["unit_nodes"][place])
    else:
        prices["price"] = market.traded_prices(run).to_numpy()[-1]
    charts["margin"] = _over_the_day(f"{name}: offer and price", prices, unit)
    what = "cut" if "curtailment_cost" in run.arrays else "output"
    charts["output"] = _over_the_day(
        f"{name}: {what}", {what: _last_day(run, "dispatch", place)}, "MW"
    )
    earned = line(_days(session), np.array(session.daily)[:, place], name, 0)
    charts["earned"] = _by_day(f"{name}: profit", [earned], session)
    own = StoredRun(scene, run.arrays, run.units[run.units.unit == name])
    charts |= {f"forecast {i}": figure for i, figure in enumerate(market.spo_charts(own)[::2])}
    charts |= _propensities(session, place)
    last, mean = float(session.daily[-1][place]), float(session.total[place] / session.days)
    sums = [scene["currency"] + as_text(amount) for amount in (last, mean)]
    return f"It earned {sums[0]} on the last day, and {sums[1]} a day on average.", charts


def _propensities(session: Session, unit: int) -> dict[str, Chart]:
    """The likeliest offers of a unit that Roth-Erev plays."""
    rivals = session.match.rivals
    for (policy, _), seats in zip(rivals.groups, rivals.seats, strict=True):
        if isinstance(policy, RothErev) and len(found := np.argwhere(seats.units == unit)):
            offers, chances = policy.chances(int(found[0, 0]))
            read = [seats.offers.roles.index(role) for role in seats.steps[0]]
            # Several choices make one offer, where the cap cuts them.
            offers, same = np.unique(offers[:, read].round(2), axis=0, return_inverse=True)
            chances = np.bincount(same.ravel(), chances)
            best = np.argsort(-chances, kind="stable")[:MOST_CHOICES]
            labels = [" / ".join(map(as_text, offer)) for offer in offers[best].tolist()]
            roles = " / ".join(seats.steps[0])
            axis = (
                f"{'Move from break-even' if seats.keeping[tuple(found[0])] else 'Offer'} ({roles})"
            )
            trace = bars(labels, chances[best], 2)
            return {
                "chances": chart("Roth-Erev: its likeliest offers", [trace], axis, "Probability")
            }
    return {}
