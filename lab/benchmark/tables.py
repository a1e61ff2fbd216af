"""Writes and prints a benchmark's results."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...core.errors import warn
from ...envs.learning_curve import Curve
from ..scoring.cautions import after_playing, clarabel_check, of_task
from ..support.console import print_table
from ..support.folder import save_table
from .statistics import aggregate, differences, ranking

JOB_NAMES = ("task", "policy", "seed")
ABOUT_A_JOB = ("job", "task_key", "version")
# The further tables that a job can add to, with their columns.
MORE_TABLES: dict[str, tuple[str, ...]] = {
    "experience": ("days", "score"),
    "equilibria": ("agent", "price", "true_price", "profit", "true_profit"),
    "bids": ("quantile", "bid"),
    "price_cut": ("day", "agent", "offer", "profit", "usual_offer", "usual_profit"),
}


class FinishedJob(NamedTuple):
    """A job's saved result.

    Attributes:
        names: Its task, policy and seed. Cross-play has no policy.
        about: `job`, the name of its file and of its agent's folder; its `task_key`; and the
            `version` of gridbid that ran it.
        rows: One row of measures, or in cross-play a row for each pair of policies.
        curve: Its learning curve, which is empty if nothing was trained.
        tables: Its rows of any of `MORE_TABLES`.
    """

    names: dict[str, Any]
    about: dict[str, str]
    rows: list[dict[str, Any]]
    curve: Curve
    tables: dict[str, list[dict[str, Any]]]


def write_tables(
    folder: Path,
    scored: Sequence[FinishedJob],
    crossed: Sequence[FinishedJob],
    who: str,
    places: Mapping[str, dict[str, Any]],
    checked_days: int | None = None,
) -> None:
    """Saves a benchmark's tables as CSV files, and prints the main ones.

    Args:
        folder: Where to save them.
        scored: The jobs that scored a policy. There is at least one.
        crossed: The jobs of cross-play, if any.
        who: The agents under study, in words.
        places: By task, the columns that place it in a sweep. They are empty without one.
        checked_days: As in the benchmark's config.
    """
    results = pd.DataFrame([job.names | job.rows[0] | job.about for job in scored])
    results = results[[*results.columns.drop(list(ABOUT_A_JOB)), *ABOUT_A_JOB]]
    save_table(folder / "results.csv", _placed(results, places))
    points = [(*job.names.values(), *point) for job in scored for point in job.curve]
    save_table(folder / "curves.csv", pd.DataFrame(points, columns=[*JOB_NAMES, "days", "profit"]))
    if pairs := [job.names | row for job in crossed for row in job.rows]:
        save_table(folder / "cross_play.csv", pd.DataFrame(pairs))
    more = {
        name: pd.DataFrame([job.names | row for job in scored for row in job.tables.get(name, ())])
        for name in MORE_TABLES
    }
    for name, table in more.items():
        if len(table):
            save_table(folder / f"{name}.csv", table)

    measures = results.columns.drop([*JOB_NAMES, *ABOUT_A_JOB])
    measures = [name for name in measures if not name.endswith("_gap")]
    summary = aggregate(results, ["task", "policy"], measures)
    save_table(folder / "summary.csv", _placed(summary, places))
    save_table(folder / "ranking.csv", ranked := ranking(results))
    save_table(folder / "differences.csv", paired := differences(results))
    _print_results(results, summary, ranked, paired, who)
    if len(more["equilibria"]):
        print_table(beside_the_truth(more["equilibria"]), "Beside the known equilibria")
    print(clarabel_check(results, checked_days))
    for task, own in results.groupby("task", sort=False):
        for caution in of_task(task, after_playing(own), results.task.nunique()):
            warn(caution)


def beside_the_truth(equilibria: pd.DataFrame) -> pd.DataFrame:
    """From the table `equilibria`, each policy's price and profits, as interquartile means of seeds.

    `price_error` is the size of a seed's miss, in per cent, so misses on either side do not cancel.
    """
    by_job = equilibria.groupby(list(JOB_NAMES), sort=False).agg(
        price=("price", "first"),
        true_price=("true_price", "first"),
        lowest_profit=("profit", "min"),
        highest_profit=("profit", "max"),
        true_profit=("true_profit", "mean"),
    )
    by_job.insert(2, "price_error", 100 * (by_job.price / by_job.true_price - 1).abs())
    table = aggregate(by_job.reset_index(), ["task", "policy"], list(by_job))
    return table[["task", "policy", *by_job]]


def _placed(table: pd.DataFrame, places: Mapping[str, dict[str, Any]]) -> pd.DataFrame:
    swept = pd.DataFrame([places[task] for task in table.task], table.index)
    # An option of a user's own game may share its name with a metric.
    swept = swept.rename(columns={name: f"options.{name}" for name in table})
    return pd.concat([table[["task"]], swept, table.drop(columns="task")], axis=1)


def _print_results(
    results: pd.DataFrame,
    summary: pd.DataFrame,
    ranked: pd.DataFrame,
    paired: pd.DataFrame,
    who: str,
) -> None:
    shown = ["score", "profit", "exploitability", "collusion", "price"]
    shown += ["balancing_cost"] * bool(results.balancing_cost.any())
    shown += [name for name in ("panel_profit", "cut_reply", "cut_gain") if name in results]
    if "foresight_share" in results and results.foresight_share.notna().any():
        shown.insert(1, "foresight_share")
        shown = [
            name for name in shown if name != "collusion" or results.foresight_share.isna().any()
        ]
    tasks, seeds = results.task.nunique(), results.seed.nunique()
    title = f"Per day for {who}" + f"; interquartile mean of {seeds} seeds" * (seeds > 1)
    order = summary.assign(place=summary.task.factorize()[0])
    order = order.sort_values(["place", "score"], ascending=[True, False], kind="stable")
    print_table(order[["task"] * (tasks > 1) + ["policy", *shown]], title)
    if results.score.notna().any():
        print("A score is 0 for truthful offers, and 1 where a search finds no better offer.")
        if tasks > 1:
            print_table(ranked, "Over all tasks, with 95% intervals")
        if seeds > 1 and len(leads := _leads(paired, ranked, tasks)):
            print_table(
                leads, "Each policy's lead over the next, on the same days, with 95% intervals"
            )


def _leads(paired: pd.DataFrame, ranked: pd.DataFrame, tasks: int) -> pd.DataFrame:
    overall = paired[paired.task == ""] if tasks > 1 else paired
    neighbours = set(pairwise(ranked.policy))
    chosen = [pair in neighbours for pair in zip(overall.policy, overall.other, strict=True)]
    return overall.loc[chosen, ["policy", "other", "score", "score_low", "score_high"]]
