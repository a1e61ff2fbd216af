"""A matplotlib figure of a game's last step."""

import io
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...core.arrays import Array
from ..arbitrage import Arbitrage
from ..game import Game
from .scene import (
    COLOURS,
    FULL,
    LOADINGS,
    loading_class,
    market_of,
    merit_order,
    money,
    one_period,
    per_mwh,
    scenery,
)

__all__ = ["picture"]

MOST_LABELS = 12


class Picture(Figure):
    """A figure that a notebook shows, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


@matplotlib.rc_context(
    {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
)
def picture(game: Game, copy: int = 0) -> Figure:
    """One `copy` of `game`, in the period of highest demand: grid, merit order and profits."""
    scene, figure = scenery(game), Picture((11.2, 6.4), dpi=100, layout="constrained")
    if isinstance(game, Arbitrage):
        return _price_taker(figure, scene, game, copy)
    detail = game.detail(game.outcome) if game.outcome else {}
    day = {name: values[min(copy, len(values) - 1)] for name, values in detail.items()}
    peak = int(day["demand"].argmax()) if "demand" in day else 0
    now = one_period(day, peak)
    when = f", period {peak + 1}" if len(day.get("demand", ())) > 1 else ""
    figure.suptitle(
        f"{game.name} on {scene['case']}: "
        + (f"step {game.cycles}{when}" if day else "before the first step")
    )
    charged = "stored" in now
    axes = figure.subplot_mosaic(
        "mp" if "nodes" not in scene else "ggmm;ggps" if charged else "gm;gp"
    )
    if charged:
        _charge(axes["s"], scene, now["stored"])
    if "nodes" in scene:
        _grid(axes["g"], scene, now)
    if "offer_mw" in now:
        _merit_order(axes["m"], scene, now)
    elif "rights" in now:
        _bars(axes["m"], game, game.by_agent(now["rights"][None])[0], "Rights to the hub (MW)")
    else:
        axes["m"].set_axis_off()
    if game.outcome:
        _bars(
            axes["p"],
            game,
            game.by_agent(game.outcome.profit)[copy],
            f"Profit in this step ({money(scene)})",
        )
    else:
        axes["p"].set_axis_off()
        figure.text(0.75 if "nodes" in scene else 0.5, 0.5, "Nothing has cleared yet", ha="center")
    return figure


def _price_taker(figure: Figure, scene: Mapping[str, Any], game: Arbitrage, copy: int) -> Figure:
    """The last day of prices, with the bids of the last step, and the store's charge."""
    outcome, case = game.outcome, game.case
    when = f"step {game.cycles}" if outcome else "before the first step"
    figure.suptitle(f"{game.name} on {scene['case']}: {when}")
    axes, charge = figure.subplots(1, 2, width_ratios=[4, 1])
    time = outcome.today["time"] + game.step_periods if outcome else game.today["time"]
    edges = np.arange(-case.periods, 1) * case.period_hours
    axes.stairs(
        case.last_day(time)[copy], edges, baseline=None, color=COLOURS[0], lw=2, label="price"
    )
    _charge(charge, scene, game.today["stored"][copy])
    if outcome:
        result, own = outcome.result, edges[-game.step_periods - 1 :]
        axes.set_ylim(np.add(axes.get_ylim(), 0.3 * np.ptp(axes.get_ylim()) * np.array([-1, 1])))
        for bids, name, colour in [(result.buy, "buys below", 2), (result.sell, "sells above", 3)]:
            shown = np.clip(np.resize(bids[copy], len(own) - 1), *axes.get_ylim())
            axes.stairs(shown, own, baseline=None, color=COLOURS[colour], lw=3, label=name)
        axes.set_title(f"Profit in this step: {outcome.profit[copy, 0]:,.2f}")
    axes.set(xlabel="Hours from now", ylabel=f"Price ({per_mwh(scene)})")
    axes.legend(frameon=False)
    return figure


def _charge(axes: Any, scene: Mapping[str, Any], stored: Array) -> None:
    stores = scene["stores"]
    shown = np.sort(np.argsort(-np.array(stores["energy_mwh"]), kind="stable")[:MOST_LABELS])
    names = [stores["names"][i][:16] for i in shown]
    axes.barh(range(len(shown)), np.array(stores["energy_mwh"])[shown], 0.6, color="#e6e6e6")
    axes.barh(range(len(shown)), stored[shown], 0.6, color=COLOURS[4], tick_label=names)
    axes.set(xlabel="Charge (MWh)", ylim=(max(len(shown), 3) - 0.5, -0.5))


def _grid(axes: Any, scene: Mapping[str, Any], now: Mapping[str, Array]) -> None:
    xy, ends, few = (
        np.array(scene["xy"]),
        np.reshape(scene["ends"], (-1, 2)).astype(int),
        len(scene["nodes"]) <= MOST_LABELS,
    )
    market = "real_time_" * ("real_time_prices" in now)
    axes.fill(*np.reshape(scene["outline"], (-1, 2)).T, color="#f1efe8", zorder=0)
    classes = loading_class(scene, now.get(f"{market}flows", np.zeros(len(ends))))
    for i, (name, _, colour, width) in enumerate(LOADINGS):
        if (classes == i).any():
            lines = LineCollection(
                list(xy[ends[classes == i]]),
                colors=colour,
                lw=width * (1 if few else 0.7),
                label=name,
            )
            axes.add_collection(lines)
    # A short line hides under its nodes, so a congested one is also marked on top.
    middles = xy[ends[classes == FULL]].mean(axis=1).T
    axes.scatter(
        *middles, marker="X", s=80, color=LOADINGS[FULL].colour, edgecolor="white", zorder=4
    )
    prices = now.get(f"{market}prices")
    # On a large grid, one node's shortage must not flatten the scale.
    low, high = np.percentile([0] if prices is None else prices, [0, 100] if few else [2, 98])
    colours = (
        {"color": "grey"}
        if prices is None
        else {"c": prices, "vmin": low - 0.5, "vmax": high + 0.5}
    )
    dots = axes.scatter(*xy.T, s=160 if few else 9, zorder=3, **colours)
    if prices is not None:
        label = f"{'Real-time' if market else market_of(scene)} price ({per_mwh(scene)})"
        axes.figure.colorbar(
            dots, ax=axes, shrink=0.6, label=label, extend="neither" if few else "both"
        )
        if len(ends):
            axes.legend(
                title="Line loading",
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                ncols=3,
                frameon=False,
            )
    for name, place in zip(scene["nodes"], xy, strict=True) if few else ():
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        axes.annotate(name[:24], place, (0, 10), textcoords="offset points", ha="center", bbox=box)
    axes.margins(0.12 if few else 0.02)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _merit_order(axes: Any, scene: Mapping[str, Any], now: Mapping[str, Array]) -> None:
    offered, true = merit_order(scene, now)
    axes.plot(*offered, color=COLOURS[0], lw=2, label="offers")
    axes.plot(*true, color=COLOURS[1], ls="--", label="true costs")
    axes.axvline(
        now["demand"], color="black", lw=1, label="demand" if "nodes" in scene else "volume to cut"
    )
    title = f"{market_of(scene)} merit order" if "nodes" in scene else "Bids to be cut"
    axes.set(title=title, xlabel="Volume (MW)", ylabel=f"Price ({per_mwh(scene)})")
    axes.legend(frameon=False)


def _bars(axes: Any, game: Game, values: Array, label: str) -> None:
    shown = np.sort(np.argsort(-np.abs(values), kind="stable")[:MOST_LABELS])
    names = np.array([name[:24] for name in game.agent_names.values()])
    axes.barh(range(len(shown)), values[shown], color=COLOURS[2], tick_label=names[shown])
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=5)
    axes.ticklabel_format(axis="x", style="plain")
    axes.set(
        xlabel=label,
        title=f"The largest {len(shown)} of {len(values)} agents" * (len(shown) < len(values)),
    )
