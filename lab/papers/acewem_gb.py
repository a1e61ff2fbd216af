"""Kiose (2015), chapter 7: four market designs in Great Britain, and the fit to real prices."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ..support.console import print_table, progress
from ..support.folder import save_table
from ..support.pool import map_locally
from ..support.style import panels, save_figure
from .claims import Claim, close, compared
from .gb_runs import (
    WARM_UP,
    Design,
    GBSettings,
    Year,
    gb_case,
    percentage_error,
    real_prices,
    simulate,
)

DESIGNS = [Design("spo", c, p) for c in ("redispatch", "nodal") for p in ("uniform", "pay_as_bid")]
NODAL, REDISPATCH = Design("spo", "nodal"), Design("spo", "redispatch", "pay_as_bid")
BENCHMARKS = [design._replace(bidders="truthful") for design in (NODAL, REDISPATCH)]
ROTH_EREV = Design("roth_erev", "nodal")
SHOWN_PRICES = "spo, shown real prices up to yesterday"
OWN_PRICES = "spo, shown only its own prices after day 28"
PRICE_MODELS = {
    "Truthful offers": Design("truthful", "none"),
    SHOWN_PRICES: Design("spo shown real prices", "none"),
    OWN_PRICES: Design("spo started on real prices", "none"),
    # Real prices do not answer to its offers, so they could teach it nothing of its impact.
    "spo_impact, shown only its own prices": Design("spo_impact", "none"),
    "Roth-Erev": Design("roth_erev", "none"),
}
RENEWABLE, PEAKING = ["HYD", "WINDON", "WINDOFF", "BIOMASS"], ["OCGT", "OIL", "PS"]
# Mean acceptance probabilities, from Tables 7.1 and 7.2.
TABLE_7_1 = {"WINDON": 0.87, "CCGT": 0.63, "PS": 0.40, "OCGT": 0.24, "OIL": 0.20}
TABLE_7_2 = {"WINDON": 0.88, "CCGT": 0.58, "PS": 0.20, "OCGT": 0.00, "OIL": 0.00}


def price_errors(years: dict[Design, Year], real: Array) -> dict[str, float]:
    """By model, the mean absolute error against (days, periods) `real` prices, as a share of them.

    An error means little alone, so the naive forecasts always stand beside the models.
    """
    models = {name: years[design].price for name, design in PRICE_MODELS.items()}
    models["A constant, the median price"] = np.array(np.nanmedian(real))
    models["Yesterday's price"] = np.roll(real, 1, axis=0)
    return {name: percentage_error(real, model) for name, model in models.items()}


def price_claims(errors: dict[str, float]) -> list[Claim]:
    """The claims on the fit to real prices, from `price_errors`. With no `errors` they are untested."""
    fit, better = (
        "Error against real prices, on its own prices",
        "spo fits real prices better than Roth-Erev",
    )
    if not errors:
        rule = "needs --demand and --prices"
        return [
            Claim(fit, "20%", "not tested", None, rule),
            Claim(better, "lower", "not tested", None, rule),
        ]
    shown, own = errors[SHOWN_PRICES], errors[OWN_PRICES]
    return [
        Claim(claim, "20%", f"{error:.1%}", error <= 0.22, "at most 22%")
        for claim, error in [
            (fit, own),
            ("Error against real prices, shown them up to yesterday", shown),
        ]
    ] + [compared(better, own, "<", errors["Roth-Erev"], ".1%")]


def design_claims(years: dict[Design, Year]) -> list[Claim]:
    """The claims on strategic bidding, congestion and pricing rules, with Tables 7.1 and 7.2."""
    profit = {(d.congestion, d.pricing): years[d].by_technology.profit.sum() / 1e6 for d in DESIGNS}
    nodal, truthful, truthful_pr = years[NODAL], *(years[design] for design in BENCHMARKS)
    link = nodal.by_day.markup.corr(nodal.by_day.day_ahead_sigma, method="spearman")
    dec = truthful_pr.by_technology.dec
    congestion = (
        truthful.by_day.cost.sum() / years[PRICE_MODELS["Truthful offers"]].by_day.cost.sum() - 1
    )
    mean = {c: profit[c, "uniform"] + profit[c, "pay_as_bid"] for c in ("nodal", "redispatch")}
    claims = [
        compared(
            "Strategic bidding raises the price (spo, truthful)",
            nodal.price[WARM_UP:].mean(),
            ">",
            truthful.price[WARM_UP:].mean(),
        ),
        compared(
            "Learning narrows the spread of nodal prices (sd with spo, truthful)",
            nodal.nodal_prices.std(),
            "<",
            truthful.nodal_prices.std(),
        ),
        Claim(
            "Price variability intensifies strategic bidding",
            "it does",
            f"{link:.2f}",
            bool(link > 0.3),
            "daily rank correlation of mark-up with forecast sigma above 0.3",
        ),
        Claim(
            "There is no major congestion",
            "none",
            f"{congestion:.2%}",
            bool(congestion < 0.01),
            "line limits add under 1% to truthful cost",
        ),
        compared(
            "Congestion is at renewables (their share of truthful DEC, a half)",
            dec[RENEWABLE].sum() / dec.sum(),
            ">",
            0.5,
        ),
        close(
            "Profit under redispatch over nodal pricing",
            1,
            mean["redispatch"] / mean["nodal"],
            0.05,
            ".2f",
        ),
    ]
    for number, design, published in [(1, NODAL, TABLE_7_1), (2, REDISPATCH, TABLE_7_2)]:
        chance, c = years[design].by_technology.day_ahead_acceptance, design.congestion
        claims += [
            compared(
                f"Exp. {number}: pay-as-bid lowers profit (£m a day, uniform)",
                profit[c, "pay_as_bid"],
                "<",
                profit[c, "uniform"],
            ),
            compared(
                f"Exp. {number}: peaking units take more risk (acceptance, the rest)",
                chance[PEAKING].mean(),
                "<",
                chance.drop(PEAKING).mean(),
            ),
            *(
                close(f"Table 7.{number}: acceptance of {t}", p, chance[t], 0.1, ".2f")
                for t, p in published.items()
            ),
        ]
    return claims


def draw(years: dict[Design, Year], table: pd.DataFrame, real: Array | None, folder: Path) -> None:
    """Saves figures of daily prices, and of `spo`'s profit and acceptance by technology.

    Args:
        years: The results of each design.
        table: Their `by_technology` tables as one, with the fields of `Design` as columns.
        real: (days, periods) real prices per MWh, if there are any.
        folder: Where the PNG files go.
    """
    figure, (axes,) = panels("Median day-ahead price of each day, nodal and uniform")
    for design in (BENCHMARKS[0], ROTH_EREV, NODAL):
        axes.plot(np.median(years[design].price, axis=1), lw=1, label=design.bidders)
    if real is not None:
        axes.plot(np.nanmedian(real, axis=1), lw=1, label="real")
    axes.set(xlabel="Day", ylabel="£/MWh")
    axes.legend()
    save_figure(folder / "figure_prices.png", figure)

    spo = table[table.bidders == "spo"].assign(profit=lambda t: t.profit / 1e6)
    for column, title, unit in [
        ("profit", "Profit by technology", "£m a day"),
        ("day_ahead_acceptance", "Day-ahead acceptance probability by technology", "Probability"),
    ]:
        figure, (axes,) = panels(title)
        wide = spo.pivot_table(column, "technology", ["congestion", "pricing"])
        for i, design in enumerate(wide):
            axes.bar(
                np.arange(len(wide)) + 0.2 * i - 0.3, wide[design], 0.2, label=", ".join(design)
            )
        axes.set_xticks(range(len(wide)), wide.index, rotation=45, ha="right")
        axes.set(ylabel=unit)
        figure.legend(loc="outside lower center", ncols=2)
        save_figure(folder / f"figure_{column}.png", figure)


def rerun(settings: GBSettings, folder: Path) -> list[Claim]:
    """Simulates each design, saves tables and figures in `folder`, and returns the tested claims."""
    gb_case(settings)  # read the files now, so that a fault in them stops nothing in mid-run
    real = real_prices(settings)
    models = list(PRICE_MODELS.values())[: 1 if real is None else None]
    designs = [*DESIGNS, *BENCHMARKS, ROTH_EREV, *models]
    with progress("Simulated years", len(designs)) as advance:
        years = dict(
            zip(
                designs,
                map_locally(simulate, [(d, settings) for d in designs], advance),
                strict=True,
            )
        )
    tables = {design: year.by_technology for design, year in years.items()}
    table = pd.concat(tables, names=[*Design._fields, "technology"]).reset_index()
    save_table(folder / "technologies.csv", table)
    draw(years, table, real, folder)
    errors = {} if real is None else price_errors(years, real)
    if errors:
        rows = pd.DataFrame(
            {"price_model": list(errors), "error_percent": [100 * e for e in errors.values()]}
        )
        save_table(folder / "price_errors.csv", rows)
        print_table(rows, "Mean absolute percentage error against real prices, with no network")
    return price_claims(errors) + design_claims(years)
