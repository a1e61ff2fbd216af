"""Charts of a market over a whole run."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...baselines.gamlss import FAMILIES, distribution
from ...envs.display.scene import market_of, money, per_mwh
from .charts import Chart, band, bars, chart, colour, line, numbers, pattern, text, texts
from .stored import StoredRun

SPO_MARKETS = {"day_ahead": "day-ahead", "inc": "INC", "dec": "DEC", "curtailment": "curtailment"}
DAYS_BY_PERIOD = 31  # longer runs are charted by day


def traded_prices(run: StoredRun, name: str = "system_price") -> pd.DataFrame:
    """(days, periods) the array `name` of a `run`, without the periods in which nothing was bought."""
    bought = run.by_day("demand") > 0 if "demand" in run.arrays else True
    return pd.DataFrame(np.where(bought, run.by_day(name), np.nan))


def price_chart(run: StoredRun) -> Chart:
    """The run's prices per MWh by period, with INC and DEC prices if it has them.

    A run of over `DAYS_BY_PERIOD` days shows each day's median, and its 10th to 90th centile.
    """
    cut = "curtailment_cost" in run.arrays
    first = "last accepted bid" if cut else market_of(run.scene).lower()
    names = {"system_price": first, "inc_price": "INC", "dec_price": "DEC"}
    traces, long = [], run.units.day.max() > DAYS_BY_PERIOD
    for i, name in enumerate(name for name in names if name in run.arrays):
        prices = traded_prices(run, name)
        if long:
            days = prices.index + 1
            traces.append(line(days, prices.median(axis=1), names[name], i))
            low, high = prices.dropna(how="all").quantile([0.1, 0.9], axis=1).to_numpy()
            traces.append(band(days[prices.notna().any(axis=1)].to_numpy(), low, high, i))
        else:
            traces.append(
                line(
                    1 + np.arange(prices.size) / prices.shape[1],
                    prices.to_numpy().ravel(),
                    names[name],
                    i,
                )
            )
    title = "Prices: each day's median, and 10th to 90th centile" if long else "Prices"
    return chart(title, traces, "Day", f"Price ({per_mwh(run.scene)})", showlegend=True)


def offer_chart(run: StoredRun) -> Chart:
    """Each unit's mean offer against its mean marginal cost, per MWh, beside the truthful line."""
    means = run.units.groupby(["group", "unit"], sort=False)[["marginal_cost", "offer"]].mean()
    traces = []
    for i, (group, own) in enumerate(means.groupby("group", sort=False)):
        marker = {
            "color": colour(i),
            "size": 9,
            "symbol": ["circle", "diamond", "square"][i // 8 % 3],
        }
        names = texts(own.index.get_level_values("unit"))
        traces.append(
            line(own.marginal_cost, own.offer, group, i, mode="markers", marker=marker, text=names)
        )
    ends = [means.marginal_cost.min(), means.marginal_cost.max()]
    traces.append(line(ends, ends, "truthful", 7, mode="lines"))
    unit = per_mwh(run.scene)
    return chart(
        "Offers against true costs: each unit's mean",
        traces,
        f"Marginal cost ({unit})",
        f"Marginal offer ({unit})",
    )


def dispatch_chart(run: StoredRun) -> Chart:
    """Each group's MWh a day, dispatched or curtailed, stacked with the largest at the bottom.

    What buyers take is stacked below zero.
    """
    energy = run.units.pivot_table("energy", "day", "group", aggfunc="sum")
    energy = energy[energy.sum().sort_values(ascending=False).index]
    order = list(dict.fromkeys(run.units.group))
    traces = [
        line(
            energy.index,
            energy[group],
            group,
            i,
            stackgroup="bought" if energy[group].sum() < 0 else "all",
            fillcolor=colour(i),
            fillpattern=pattern(i),
            line={"width": 0, "color": colour(i)},
        )
        for group in energy
        for i in [order.index(group)]
    ]
    return chart(
        "Curtailment" if "curtailment_cost" in run.arrays else "Dispatch",
        traces,
        "Day",
        "Energy (MWh a day)",
    )


def profit_chart(runs: Mapping[str, StoredRun]) -> Chart:
    """Bars of each group's mean profit a day, with a colour for each of the named `runs`."""
    traces = []
    for i, (name, run) in enumerate(runs.items()):
        profit = run.units.groupby("group", sort=False).profit.sum() / run.units.day.max()
        traces.append(bars(profit.index, profit, i, name=text(name)))
    return chart("Profit", traces, "", f"Profit ({money(run.scene)} a day)")


def compared_prices(runs: Mapping[str, StoredRun]) -> list[Chart]:
    """Two charts with a line for each of the named `runs`: daily median price, and price duration."""
    daily, duration, shares = [], [], np.linspace(0, 100, 201)
    for i, (name, run) in enumerate(runs.items()):
        prices = traded_prices(run)
        daily.append(line(prices.index + 1, prices.median(axis=1), name, i))
        duration.append(line(shares, prices.stack().dropna().quantile(1 - shares / 100), name, i))
    unit = f"Price ({per_mwh(run.scene)})"
    return [
        chart("Each day's median price", daily, "Day", unit),
        chart("Price duration", duration, "Periods above the price (%)", unit),
    ]


def spo_charts(run: StoredRun) -> list[Chart]:
    """Two charts for each market in which `spo` forecast, and so none if it did not play.

    One has the last forecast density of a unit in each group. The other has each group's mean
    probability of acceptance, by day.
    """
    charts = []
    for market, words in SPO_MARKETS.items():
        if f"{market}_mu" not in run.units:
            continue
        notes = run.units.dropna(subset=f"{market}_mu").rename(
            columns=lambda c, m=market: c.replace(f"{m}_", "spo_")
        )
        densities, chances = [], []
        for i, (group, own) in enumerate(notes.groupby("group", sort=False)):
            last = own.iloc[-1]
            shape = [last.spo_nu, last.spo_tau][: len(FAMILIES[last.spo_family].links)]
            forecast = distribution(last.spo_family, last.spo_mu, last.spo_sigma, *shape)
            prices = forecast.quantile(np.linspace(0.01, 0.99, 150))
            densities.append(
                line(prices, forecast.pdf(prices), f"{last.unit} ({last.spo_family})", i)
            )
            chance = own.groupby("day").spo_acceptance.mean()
            chances.append(line(chance.index, chance, group, i))
        if densities:
            unit = per_mwh(run.scene)
            charts.append(
                chart(
                    f"spo: the last {words} forecasts",
                    densities,
                    f"Price ({unit})",
                    "Density (per unit of price)",
                    showlegend=True,
                )
            )
            charts.append(
                chart(
                    f"spo: {words} acceptance",
                    chances,
                    "Day",
                    "Probability",
                    yaxis={"range": numbers([0, 1.02])},
                    showlegend=True,
                )
            )
    return charts
