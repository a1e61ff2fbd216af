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


class FinishedJob(NamedTuple):
    """A job's saved result.

    Attributes:
        names: Its task, policy and seed. Cross-play has no policy.
        key: The name of its file, and of its agent's folder.
        rows: One row of measures, or in cross-play a row for each pair of policies.
        curve: Its learning curve, which is empty if nothing was trained.
    """

    names: dict[str, Any]
    key: str
    rows: list[dict[str, Any]]
    curve: Curve


def write_tables(
    folder: Path,
    scored: Sequence[FinishedJob],
    crossed: Sequence[FinishedJob],
    who: str,
    places: Mapping[str, dict[str, Any]],
) -> None:
    """Saves a benchmark's tables as CSV files, and prints the main ones.

    Args:
        folder: Where to save them.
        scored: The jobs that scored a policy. There is at least one.
        crossed: The jobs of cross-play, if any.
        who: The agents under study, in words.
        places: By task, the columns that place it in a sweep. They are empty without one.
    """
    results = pd.DataFrame([job.names | job.rows[0] | {"job": job.key} for job in scored])
    save_table(folder / "results.csv", _placed(results, places))
    points = [(*job.names.values(), *point) for job in scored for point in job.curve]
    save_table(folder / "curves.csv", pd.DataFrame(points, columns=[*JOB_NAMES, "days", "profit"]))
    if pairs := [job.names | row for job in crossed for row in job.rows]:
        save_table(folder / "cross_play.csv", pd.DataFrame(pairs))

    measures = [c for c in results.columns.drop([*JOB_NAMES, "job"]) if not c.endswith("_gap")]
    summary = aggregate(results, ["task", "policy"], measures)
    save_table(folder / "summary.csv", _placed(summary, places))
    save_table(folder / "ranking.csv", ranked := ranking(results))
    save_table(folder / "differences.csv", paired := differences(results))
    _print_results(results, summary, ranked, paired, who)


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
    if "foresight_share" in results:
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
    print(clarabel_check(results))
    for task, own in results.groupby("task", sort=False):
        for caution in of_task(task, after_playing(own), tasks):
            warn(caution)


def _leads(paired: pd.DataFrame, ranked: pd.DataFrame, tasks: int) -> pd.DataFrame:
    overall = paired[paired.task == ""] if tasks > 1 else paired
    neighbours = set(pairwise(ranked.policy))
    chosen = [pair in neighbours for pair in zip(overall.policy, overall.other, strict=True)]
    return overall.loc[chosen, ["policy", "other", "score", "score_low", "score_high"]]
