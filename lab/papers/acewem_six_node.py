"""Kiose (2015), chapter 6: the benchmark and four experiments on the six-node grid."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from ...baselines.gamlss import distribution
from ...core.arrays import Array
from ...core.schema import Schema
from ...core.seeds import generators
from ...markets.day_ahead import clear
from ...markets.real_time import clear_real_time
from ..config import Task
from ..record import record
from ..support.console import progress
from ..support.folder import save_table
from ..support.pool import map_locally
from ..support.style import panels, save_figure
from .claims import Claim, close, compared

WARM_UP = 365
SHOCKS = [
    {"kind": "outage", "where": "GenCo5", "low": 0.3, "high": 1.0},
    {"kind": "demand", "where": "LSE4", "low": 1.0, "high": 1.2},
]
MARKETS = {"day_ahead": "Day-ahead", "inc": "INC", "dec": "DEC"}
UNITS = [f"GenCo{i}" for i in range(1, 7)]


class SixNodeSettings(Schema):
    """The settings of `gridbid reproduce acewem-six-node`."""

    seed: int = Field(0, ge=0)
    """The seed of all four experiments."""
    days: int = Field(3500, ge=14)
    """How many days each experiment lasts, after 365 days of warm-up."""
    refit_every: int = Field(5, ge=1)
    """The days between the fits of `spo`."""


class Experiment(NamedTuple):
    """The results after the warm-up. Unless stated, arrays are daily means, as (days, units).

    Attributes:
        notes: The forecasts and offers of `Spo.notes`.
        prices: Per MWh, by market.
        cost: The true marginal cost per MWh.
        paid: The mean payment to generators per MWh, over the whole run.
        shares: By market, each unit's share of its volume, as (units,).
    """

    notes: dict[str, Array]
    prices: dict[str, Array]
    cost: Array
    paid: float
    shares: dict[str, Array]


def experiment(job: tuple[int, SixNodeSettings]) -> Experiment:
    """Runs the experiment whose number, from 1 to 4, is in `job`, with every unit on `spo`.

    1 and 2 have nodal prices, and 3 and 4 have pay-as-bid with redispatch. 2 and 4 add `SHOCKS`.
    """
    number, settings = job
    options: dict[str, Any] = {"engine": "compiled", "shocks": SHOCKS * (number % 2 == 0)}
    if number > 2:
        options |= {"pricing": "pay_as_bid", "redispatch_rule": "acewem"}
    task = Task(env="TwoSettlement-v0" if number > 2 else "DayAhead-v0", options=options)
    spo = {
        "name": "spo",
        "families": ["NO"],
        "warm_up": WARM_UP,
        "refit_every": settings.refit_every,
    }
    match = task.lineup(task.game(), spo | {"window": WARM_UP + settings.days})
    match.reset(generators(settings.seed, 1))
    run = record(match, WARM_UP + settings.days).last(settings.days)
    prices = {"day_ahead": run["prices"].mean(axis=1)[:, run.game.case.units.node]}
    volumes = {"day_ahead": run["accepted"]}
    for market in ("inc", "dec") if number > 2 else ():
        daily = pd.DataFrame(run[f"{market}_price"]).mean(axis=1).to_numpy()
        prices[market], volumes[market] = np.tile(daily[:, None], len(UNITS)), run[market]
    paid = (run.profit.sum() + run["cost"].sum()) / run["dispatch"].sum()
    shares = {market: v.sum(axis=(0, 1)) / v.sum() for market, v in volumes.items()}
    return Experiment(run.notes, prices, run["marginal_cost"].mean(axis=1), paid, shares)


def benchmark_claims() -> list[Claim]:
    """Tests the mean prices under truthful offers against Tables 6.4 and 6.5."""
    nodal = clear("six_node").unit_prices.mean(axis=0)
    gap = np.abs(nodal - [22.50, 28.55, 29.30, 31.37, 16.22, 16.22]).max()
    ahead = clear("six_node", congestion="redispatch", pricing="pay_as_bid")
    later = clear_real_time(ahead, redispatch_rule="acewem")
    return [
        close("Table 6.4: largest gap in a mean nodal price", 0, gap, 0.05, ".3f"),
        close("Table 6.5: day-ahead price", 21.64, ahead.prices.mean(), 0.1, ".2f"),
        close("Table 6.5: INC price", 32.58, later.inc_price.mean(), 0.1, ".2f"),
        close("Table 6.5: DEC price", 11.37, later.dec_price.mean(), 0.1, ".2f"),
    ]


def claims(runs: dict[int, Experiment]) -> list[Claim]:
    """Tests the chapter's findings on `runs`, the four experiments by number."""

    def mean(number: int, note: str) -> Array:
        return np.nanmean(runs[number].notes[note], axis=0)

    def early_and_late(number: int) -> tuple[Array, Array]:
        prices = runs[number].prices["day_ahead"]
        return prices[: len(prices) // 7], prices[-(len(prices) // 7) :]

    def shocked(market: str) -> float:
        return mean(4, f"{market}_offer").mean() / mean(3, f"{market}_offer").mean()

    chance, markup = (
        mean(1, "day_ahead_acceptance"),
        mean(1, "day_ahead_offer") / runs[1].cost.mean(0),
    )
    rise = mean(2, "day_ahead_offer") / mean(1, "day_ahead_offer")
    (early, late), (early_pr, late_pr) = early_and_late(1), early_and_late(3)
    dear = runs[3].shares["inc"][2:4].sum(), runs[3].shares["day_ahead"][2:4].sum()
    return [
        compared(
            "Exp. 1: price volatility falls (last seventh, first)",
            late.std(0).mean(),
            "<",
            early.std(0).mean(),
        ),
        compared(
            "Nodal pricing grows more competitive (late price, early)",
            late.mean(),
            "<",
            early.mean(),
        ),
        compared(
            "Redispatch grows more competitive (late price, early)",
            late_pr.mean(),
            "<",
            early_pr.mean(),
        ),
        *(
            close(
                f"Exp. 1: {unit}'s acceptance probability",
                0.9 if i < 2 else 0.5,
                chance[i],
                0.1,
                ".2f",
            )
            for i, unit in enumerate(UNITS)
        ),
        close("Exp. 1: GenCo1's offer over its cost", 1.4, markup[0], 0.15, ".2f"),
        close("Exp. 1: GenCo2's offer over its cost", 1.7, markup[1], 0.15, ".2f"),
        compared(
            "Dear units take more risk (acceptance of GenCo3 and 4, the rest)",
            chance[2:4].mean(),
            "<",
            chance[[0, 1, 4, 5]].mean(),
        ),
        compared(
            "Redispatch gives higher prices (paid per MWh in Exp. 3, Exp. 1)",
            runs[3].paid,
            ">",
            runs[1].paid,
        ),
        close("Exp. 2: shocks raise GenCo6's offer by", 1.3, rise[5], 0.1, ".2f"),
        close("Exp. 4: shocks raise day-ahead offers by", 1.2, shocked("day_ahead"), 0.1, ".2f"),
        close("Exp. 4: shocks raise INC offers by", 1.9, shocked("inc"), 0.1, ".2f"),
        close("Exp. 4: shocks lower DEC bids by", 1.1, 1 / shocked("dec"), 0.1, ".2f"),
        compared(
            "Shocks raise offers more under redispatch (its ratio, nodal)",
            shocked("day_ahead"),
            ">",
            rise.mean(),
        ),
        compared(
            "Dear units trade in real time (their share of INC, of day-ahead)",
            dear[0],
            ">",
            dear[1],
        ),
    ]


def draw(runs: dict[int, Experiment], folder: Path) -> None:
    """Saves Figures 6.3 to 6.12 in `folder`, from `runs`, the four experiments by number."""
    for figure_number, number, market in [
        ("03", 1, "day_ahead"),
        ("06", 2, "day_ahead"),
        ("08", 3, "day_ahead"),
        ("09", 3, "inc"),
        ("10", 3, "dec"),
    ]:
        run = runs[number]
        figure, grid = panels(f"Experiment {number}: {MARKETS[market]} offers and prices", UNITS)
        for unit, axes in enumerate(grid):
            axes.plot(run.prices[market][:, unit], lw=0.6, label="price")
            axes.plot(run.notes[f"{market}_mu"][:, unit], lw=0.6, label="forecast")
            axes.plot(run.notes[f"{market}_offer"][:, unit], lw=0.6, label="offer")
            axes.plot(run.cost[:, unit], lw=0.6, label="true marginal cost")
            axes.set(xlabel="Day", ylabel="Per MWh")
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        save_figure(folder / f"figure_6_{figure_number}.png", figure)

    figure, (axes,) = panels("Experiment 1: acceptance probability")
    axes.plot(runs[1].notes["day_ahead_acceptance"], lw=0.8, label=UNITS)
    axes.set(xlabel="Day", ylabel="Probability", ylim=(0, 1))
    figure.legend(loc="outside right center")
    save_figure(folder / "figure_6_04.png", figure)

    days = np.linspace(0, len(runs[1].cost) - 1, 8).astype(int)
    curves = [[(f"day {day + 1}", 1, "day_ahead", unit, day) for day in days] for unit in range(6)]
    _densities(runs, folder / "figure_6_05.png", "Experiment 1: forecast densities", UNITS, curves)
    curves = [[(f"Exp. {n}", n, "day_ahead", unit, -1) for n in (1, 2)] for unit in (5, 2)]
    _densities(
        runs, folder / "figure_6_07.png", "Last day's forecasts", ["GenCo6", "GenCo3"], curves
    )
    curves = [[(f"Exp. {n}", n, market, 0, -1) for n in (3, 4)] for market in MARKETS]
    _densities(
        runs, folder / "figure_6_12.png", "Last day's forecasts", list(MARKETS.values()), curves
    )

    figure, grid = panels("Experiment 4: mean daily prices", list(MARKETS.values()))
    for market, axes in zip(MARKETS, grid, strict=True):
        axes.plot(runs[4].prices[market][:, 0], lw=0.5)
        axes.set(xlabel="Day", ylabel="Per MWh")
    save_figure(folder / "figure_6_11.png", figure)


def _densities(
    runs: dict[int, Experiment], path: Path, title: str, names: list[str], curves: list[list[Any]]
) -> None:
    figure, grid = panels(title, names)
    for axes, wanted in zip(grid, curves, strict=True):
        for label, number, market, unit, day in wanted:
            forecast = distribution(
                "NO", *(runs[number].notes[f"{market}_{p}"][day, unit] for p in ("mu", "sigma"))
            )
            prices = forecast.mu + forecast.sigma * np.linspace(-4, 4, 101)
            axes.plot(prices, forecast.pdf(prices), label=label)
        axes.set(xlabel="Price per MWh", ylabel="Density")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center")
    save_figure(path, figure)


def rerun(settings: SixNodeSettings, folder: Path) -> list[Claim]:
    """Runs the experiments, saves a table and figures in `folder`, and returns the tested claims."""
    numbers = [4, 3, 2, 1]  # the longest first
    with progress("Experiments", len(numbers)) as advance:
        runs = dict(
            zip(
                numbers,
                map_locally(experiment, [(n, settings) for n in numbers], advance),
                strict=True,
            )
        )
    rows = [
        {"experiment": number, "market": market, "unit": unit, "price": np.nanmean(prices[:, i])}
        | {
            note: runs[number].notes[f"{market}_{note}"][:, i].mean()
            for note in ("offer", "acceptance")
        }
        for number in sorted(runs)
        for market, prices in runs[number].prices.items()
        for i, unit in enumerate(UNITS)
    ]
    save_table(folder / "experiments.csv", pd.DataFrame(rows))
    draw(runs, folder)
    return benchmark_claims() + claims(runs)
