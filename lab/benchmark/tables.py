"""Prints a benchmark's results."""

from itertools import pairwise

import pandas as pd

from ...core.errors import warn
from ..scoring.cautions import after_playing, clarabel_check, of_task
from ..support.console import print_table


def _print_results(
    results: pd.DataFrame,
    summary: pd.DataFrame,
    ranked: pd.DataFrame,
    paired: pd.DataFrame,
    who: str,
) -> None:
    shown = ["score", "profit", "exploitability", "collusion", "price"]
    shown += ["balancing_cost"] * bool(results.balancing_cost.any())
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
