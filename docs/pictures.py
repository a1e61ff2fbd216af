"""Draws the pictures of auctions.md, each from a market that it clears: `make docs`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gridbid
from gridbid.envs.display.scene import COLOURS
from gridbid.lab.support.style import save_figure

NAMES, MW, COSTS = ["Wind", "Coal", "Gas", "Oil"], [100, 150, 150, 100], [2, 25, 45, 90]
DEMAND = 320


def town(nodes="AAAA", **tables):
    """The four plants at these `nodes`, and a town at the last of them."""
    rows = zip(NAMES, nodes, MW, COSTS, strict=True)
    return gridbid.case_from_tables(
        generators=[
            {"name": name, "node": node, "capacity_mw": mw, "cost_a": cost, "cost_b": 0}
            for name, node, mw, cost in rows
        ],
        loads=[{"name": "Town", "node": nodes[-1]}],
        demand=[{"period": 1, "total": DEMAND}],
        **tables,
    )


def merit_order() -> Figure:
    """Truthful offers, beside those in which the gas plant asks more."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = {"Everyone offers at cost": COSTS, "Gas asks 85": [2, 25, 85, 90]}
    for axes, (title, offers) in zip(
        figure.subplots(1, 2, sharey=True), panels.items(), strict=True
    ):
        result = gridbid.clear(town(), gridbid.Offers(offers, 0))
        price, left, sold = result.prices.item(), np.cumsum(MW) - MW, result.dispatch[0]
        axes.bar(left, offers, MW, align="edge", fill=False, edgecolor="#222222", label="offer")
        axes.bar(left, COSTS, sold, align="edge", color="#bbbbbb", zorder=0, label="cost")
        margin = price - np.array(COSTS)
        axes.bar(
            left, margin, sold, COSTS, align="edge", color=COLOURS[4], zorder=0, label="profit"
        )
        axes.axvline(DEMAND, color=COLOURS[3], label="demand")
        axes.text(5, price + 2, f"price {price:.0f}")
        axes.set(title=title, xticks=left + np.array(MW) / 2, xticklabels=NAMES, ylim=(0, 100))
        axes.set_xlabel("500 MW on offer, cheapest first")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Money per MWh")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def congestion() -> Figure:
    """Two nodes, with a line that has room to spare, and with one that is full."""
    figure = Figure(figsize=(9, 2.3), layout="constrained")
    for axes, limit in zip(figure.subplots(1, 2), (300, 200), strict=True):
        line = {"from": "N", "to": "S", "reactance": 0.1, "capacity_mw": limit}
        result = gridbid.clear(town("NNSS", branches=[line]))
        flow, made = (
            result.flows.item(),
            [
                f"{n} {mw:.0f} MW"
                for n, mw in zip(NAMES, result.dispatch[0].round() + 0, strict=True)
            ],
        )
        colour = COLOURS[3] if flow > limit - 1e-3 else "#777777"
        axes.annotate("", (0.8, 0), (0.2, 0), arrowprops={"color": colour, "width": 2})
        axes.text(0.5, 0.15, f"{flow:.0f} of {limit} MW", ha="center")
        for x, name, below in [
            (0, "North", made[:2]),
            (1, "South", [*made[2:], f"Town takes {DEMAND} MW"]),
        ]:
            box = {"boxstyle": "round,pad=0.5", "facecolor": "#e6f1f8", "edgecolor": COLOURS[0]}
            axes.text(
                x, 0, f"{name}\nprice {result.prices[0, x]:.0f}", ha="center", va="center", bbox=box
            )
            axes.text(x, -0.45, "\n".join(below), ha="center", va="top")
        axes.set(xlim=(-0.4, 1.4), ylim=(-1.2, 0.5), title=f"A line of {limit} MW")
        axes.set_axis_off()
    return figure


def battery() -> Figure:
    """A sunny day's prices, and what a battery does with them."""
    figure, day = (
        Figure(figsize=(9, 3.4), layout="constrained"),
        gridbid.clear("solar_six", day="2023-06-10"),
    )
    top, bottom = figure.subplots(2, sharex=True)
    top.stairs(day.trader_prices[:, -1], color=COLOURS[3], baseline=None)
    bottom.stairs(day.storage[:, -1], color=COLOURS[0], fill=True)
    top.set_ylabel("Price per MWh")
    bottom.set(ylabel="Battery's MW\n(above 0 it sells)", xlabel="Hour", xticks=range(0, 25, 3))
    for axes in (top, bottom):
        axes.axhline(0, color="#999999", linewidth=0.8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    for draw in (merit_order, congestion, battery):
        save_figure(Path(__file__).with_name(f"{draw.__name__}.png"), draw())
