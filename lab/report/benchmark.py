"""The sections of a benchmark's report."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..benchmark.tables import MORE_TABLES, beside_the_truth
from ..scoring.cautions import after_playing, clarabel_check
from ..support.folder import load_table
from . import results
from .charts import Chart
from .page import UNITS, Section
from .sweep import sweep_sections

SCORE_SCALE = "0 is truthful, 1 an equilibrium"
# The titles and axes of a benchmark's charts. A run from before `score` has only the others.
RANKED = {
    "score": ("Score: higher is better", SCORE_SCALE),
    "regret": ("Regret: lower is nearer equilibrium", "Share of the best reply's profit"),
    "collusion": ("Collusion index", "0 is truthful, 1 the joint maximum"),
}
BY_TASK = {
    "score": SCORE_SCALE,
    "foresight_share": "Of the profit of perfect foresight",
    "profit": "Money a day",
    "exploitability": "Money a day",
    "panel_profit": "Of the largest agent, against fixed rivals",
}
TRUTH_NOTE = (
    "What each policy reached, beside the answer that was solved on paper. The price error is the "
    "size of each seed's miss, in per cent. Profits are those of the agents that earned least and most."
)
CUT_NOTE = (
    "On day 0 the largest agent is forced to cut its mark-up. The charts show the change from the same "
    "days without the cut. The cut reply is the change in its rivals' next offer, and the cut gain is what "
    "it gains over all the days. Under collusion the cut pays on day 0, and the rivals then punish it. At "
    "an equilibrium of the single day it loses at once, and gets no reply."
)


def benchmark_sections(folder: Path, checked_days: int | None) -> list[Section]:
    """All that the benchmark in `folder` has to show. `checked_days` is as in its config."""
    summary, ranking, scores = (
        load_table(folder / f"{name}.csv") for name in ("summary", "ranking", "results")
    )
    more = {
        name: load_table(file)
        for name in ("curves", "cross_play", "differences", *MORE_TABLES)
        if (file := folder / f"{name}.csv").exists()
    }
    policies, seeds = list(dict.fromkeys(summary.policy)), scores.seed.nunique()
    overall = [
        results.interval_chart(ranking, column, title, unit, policies)
        for column, (title, unit) in RANKED.items()
        if column in ranking
    ]
    note = (
        f"Interquartile means of {seeds} seeds, with 95% intervals." if seeds > 1 else "One seed."
    )
    note += " Exploitability comes from a search, so it is a lower bound. "
    note += clarabel_check(scores, checked_days)
    sections = [
        *sweep_sections(summary, policies),
        Section("Ranking", note, overall, _scores_by_task(summary)),
    ]
    if "equilibria" in more:
        table = beside_the_truth(more["equilibria"])
        sections.append(Section("Known equilibria", TRUTH_NOTE, table=table))
    for task, own in summary.groupby("task", sort=False):
        tables = {k: rows for k, table in more.items() if len(rows := table[table.task == task])}
        table = own.loc[:, "policy":].filter(regex="(?<!_low)(?<!_high)$").dropna(axis=1, how="all")
        note = " ".join([UNITS, *after_playing(scores[scores.task == task])])
        sections.append(Section(f"Task: {task}", note, _task_charts(own, tables, policies), table))
        if "price_cut" in tables:
            charts = results.price_cut_charts(tables["price_cut"], policies)
            table = own[["policy", "collusion", "cut_reply", "cut_gain"]]
            sections.append(Section(f"A forced price cut: {task}", CUT_NOTE, charts, table))
    if seeds > 1 and "differences" in more:
        table = more["differences"].filter(regex="task|policy|other|score")
        note = "The policy's score less the other's, on the same days, with 95% intervals."
        table["task"] = table.task.replace("", "all tasks")
        sections += [Section("Paired differences", note, table=table)] * bool(len(table))
    return sections


def _scores_by_task(summary: pd.DataFrame) -> pd.DataFrame | None:
    if "score" not in summary or summary.task.nunique() == 1:
        return None
    table = summary.pivot(index="task", columns="policy", values="score")
    table = table.reindex(index=summary.task.unique(), columns=summary.policy.unique())
    return table.rename_axis(columns=None).reset_index(names="score on")


def _task_charts(
    summary: pd.DataFrame, tables: Mapping[str, pd.DataFrame], policies: Sequence[str]
) -> list[Chart]:
    charts = [
        results.interval_chart(summary, name, name.capitalize().replace("_", " "), unit, policies)
        for name, unit in BY_TASK.items()
        if name in summary and (name == "score" or summary[name].notna().any())
    ]
    if "experience" in tables:
        charts.append(results.experience_chart(tables["experience"], policies))
    if "curves" in tables:
        charts.append(results.learning_chart(tables["curves"], "Learning curves", policies))
    if "bids" in tables:
        charts.append(results.bids_chart(tables["bids"], policies))
    if "cross_play" in tables:
        charts.append(results.cross_play_chart(tables["cross_play"], "Cross-play"))
    return charts
