"""Puts the shipped results of suite2 into the manual and the README's picture: `make docs`."""

import re
from pathlib import Path

from matplotlib.figure import Figure

from gridbid.envs.display.scene import COLOURS
from gridbid.lab.benchmark.reuse import BUILT_IN
from gridbid.lab.benchmark.statistics import aggregate, ranking
from gridbid.lab.support.folder import load_table
from gridbid.lab.support.style import save_figure

HERE = Path(__file__).parent
MARKED = re.compile(r"(<!-- scores -->\n).*?(<!-- end of scores -->)", re.S)
COLUMNS = ["cap", "best_constant", "roth_erev", "spo", "spo_impact", "ppo", "sac"]
MARKERS = {
    "ppo": "o",
    "sac": "o",
    "spo_impact": "s",
    "spo": "s",
    "roth_erev": "s",
    "best_constant": "D",
}
LOWEST_SHOWN = -0.5
RESULTS = load_table(BUILT_IN / "suite2" / "results.csv")
SCORES = aggregate(RESULTS, ["task", "policy"], ["score"]).set_index(["task", "policy"])


def number(score: float) -> str:
    """Two decimals, with a true minus."""
    return f"{round(score, 2) + 0.0:.2f}".replace("-", "\N{MINUS SIGN}")


def row(name: str, scores, others: str = "") -> str:
    """A line of the table, with the best of the `scores` in bold."""
    cells = [number(scores[policy]) for policy in COLUMNS]
    best = number(scores[COLUMNS].max())
    return (
        "| " + " | ".join([name, *(f"**{c}**" if c == best else c for c in cells), others]) + " |"
    )


def table() -> str:
    """The scores by task and policy, in Markdown."""
    lines = ["| Task | " + " | ".join(f"`{policy}`" for policy in COLUMNS) + " | Others |"]
    lines.append("|---" * (len(COLUMNS) + 2) + "|")
    for task in RESULTS.task.unique():
        scores = SCORES.score[task]
        others = scores.drop(["truthful", *COLUMNS]).items()
        lines.append(row(f"`{task}`", scores, ", ".join(f"`{p}` {number(s)}" for p, s in others)))
    lines.append(row("All tasks", ranking(RESULTS).set_index("policy").score))
    return "\n".join(lines) + "\n"


def filled(page: str) -> str:
    """The `page` with its table of scores up to date."""
    return MARKED.sub(lambda found: found[1] + table() + found[2], page)


def picture() -> Figure:
    """Each learner's score on each task, with its interval."""
    figure, tasks = Figure(figsize=(8, 6), layout="constrained"), list(RESULTS.task.unique())
    axes = figure.subplots()
    for i, (policy, marker) in enumerate(MARKERS.items()):
        own = SCORES.xs(policy, level="policy").loc[tasks].clip(LOWEST_SHOWN, 1)
        places = [place + (i - 2.5) / 8 for place in range(len(tasks))]
        colour = "#000000" if policy == "best_constant" else COLOURS[i]
        axes.hlines(places, own.score_low, own.score_high, colour, linewidth=1, alpha=0.5)
        axes.plot(own.score, places, marker, color=colour, markersize=5, label=policy)
    for place in range(0, len(tasks), 2):
        axes.axhspan(place - 0.5, place + 0.5, color="#f2f2f2", zorder=0)
    axes.axvline(0, color="#999999", linewidth=0.8, zorder=1)
    axes.set(yticks=range(len(tasks)), yticklabels=tasks, ylim=(len(tasks) - 0.5, -0.5))
    axes.set_xlabel("Score: 0 is truthful, and 1 cannot be improved. Lower than -0.5 shows as -0.5")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(MARKERS), frameon=False, columnspacing=1)
    return figure


if __name__ == "__main__":
    page = HERE / "benchmark.md"
    page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
    save_figure(HERE / "suite2.png", picture())
