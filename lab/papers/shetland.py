"""Hawker, Kane and Bell (2013): a year of curtailment on Shetland, for each stability limit."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from ...baselines.curtailment import best_reply
from ...core.arrays import Array
from ...core.schema import Schema
from ...core.seeds import generators
from ...envs.match import Match
from ...envs.registry import make_game
from ..record import rounds
from ..support.console import print_table, progress
from ..support.folder import save_table
from ..support.style import panels, save_figure
from .claims import Claim, close

LIMITS = [round(0.1 * i, 1) for i in range(1, 10)]
PUBLISHED_PREMIUM = 0.075


class ShetlandSettings(Schema):
    """The settings of `gridbid reproduce shetland`."""

    seed: int = Field(0, ge=0)
    """The first seed."""
    seeds: int = Field(8, ge=1)
    """How many independent runs each stability limit gets."""
    days: int = Field(365, ge=1)
    """How many days of 24 hourly rounds the learners play in each run."""


def _match(policy: object, limit: float, settings: ShetlandSettings, **options: bool) -> Match:
    game = make_game(
        "Curtailment-v0", settings.seeds, engine="compiled", stability_limit=limit, start_day=0,
        max_cycles=24 * settings.days, **options,
    )  # fmt: skip
    match = Match(game, [], policy)  # type: ignore[arg-type]
    match.reset(generators(settings.seed, settings.seeds))
    return match


def premium(limit: float, settings: ShetlandSettings) -> Array:
    """By seed: payments to triplet learners, over the cost of the cuts that they made, less 1."""
    match = _match("triplet", limit, settings)
    paid, earned = np.zeros((2, settings.seeds))
    for profit in rounds(match, 24 * settings.days):
        assert match.game.outcome
        paid += match.game.outcome.result.payments.sum(axis=1)
        earned += profit.sum(axis=1)
    return np.divide(earned, paid - earned, out=np.full_like(paid, np.nan), where=paid > 0)


def nash_share(limit: float, settings: ShetlandSettings) -> float:
    """The share of rounds in which no plant gains over 1p/MWh by leaving the paper's equilibrium."""
    match = _match({"name": "equilibrium", "undercut": 0.01}, limit, settings, skip_idle=True)
    game, stable = match.game, []
    cost, cap = game.offers.truthful.ravel(), game.offers.cap.ravel()
    for _ in rounds(match, 200):
        assert game.outcome
        today, each = game.outcome.today, np.ones(game.copies, int)
        market = today["bids"], today["outputs"], today["volume"]
        gains = [
            best_reply(*market, i * each, cost[i] * each, cap[i] * each, "pay_as_bid")[1]
            for i in range(len(cost))
        ]
        stable.append(np.max(gains, axis=0) <= 0.01 * today["volume"] + 1e-9)
    return float(np.mean(stable))


def figure_1(table: pd.DataFrame) -> Figure:
    """The mean and range over seeds of `table`'s `premium`, in percent, by `stability_limit`."""
    figure, (axes,) = panels("Curtailment payments over marginal cost, with triplet learners")
    by_limit = 100 * table.groupby("stability_limit").premium.agg(["mean", "min", "max"])
    axes.fill_between(
        by_limit.index, by_limit["min"], by_limit["max"], alpha=0.25, label="range of seeds"
    )
    axes.plot(by_limit["mean"], marker="o", label="mean")
    axes.axhline(100 * PUBLISHED_PREMIUM, ls="--", color="grey", label="the paper's maximum")
    axes.set(xlabel="Stability limit A (share of demand)", ylabel="Premium (%)", ylim=(0, None))
    axes.legend(loc="lower right")
    return figure


def rerun(settings: ShetlandSettings, folder: Path) -> list[Claim]:
    """Plays each of `LIMITS`, saves a table and Figure 1 in `folder`, and returns the tested claims."""
    rows, nash = [], []
    with progress("Stability limits", len(LIMITS)) as advance:
        for limit in LIMITS:
            rows += [(limit, settings.seed + i, p) for i, p in enumerate(premium(limit, settings))]
            nash.append(nash_share(limit, settings))
            advance()
    table = pd.DataFrame(rows, columns=["stability_limit", "seed", "premium"])
    save_table(folder / "premium.csv", table)
    save_figure(folder / "figure_1.png", figure_1(table))
    by_limit = table.groupby("stability_limit").premium
    mean = by_limit.mean()
    columns = {"A": LIMITS, "premium %": 100 * mean, "sd of seeds": 100 * by_limit.std()}
    print_table(columns | {"Nash %": 100 * np.array(nash)}, "The paper's premium reaches 7.5%")
    trend = mean.corr(mean.index.to_series(), method="spearman")
    return [
        close("The largest premium over cost", PUBLISHED_PREMIUM, mean.max(), 0.01, ".1%"),
        Claim(
            "The premium rises with A", "rises", ", ".join(f"{p:.1%}" for p in mean),
            bool(trend > 0.8), "rank correlation with A above 0.8",
        ),
        Claim(
            "The premium dips from A = 0.2 to 0.3", "a small fall", f"{mean[0.2]:.2%} to {mean[0.3]:.2%}",
            bool(mean[0.3] < mean[0.2]), "lower at 0.3",
        ),
        Claim(
            "Bids do not reveal true costs", "premium above 0", f"at least {mean.min():.1%}",
            bool(mean.min() > 0.005), "above 0.5% at every A",
        ),
        Claim(
            "Bidding the marginal plant's cost is a Nash equilibrium", "always",
            f"in {np.mean(nash):.0%} of rounds", bool(np.mean(nash) > 0.99),
            "in 99% of rounds, no plant gains over a penny per MWh",
        ),
    ]  # fmt: skip
