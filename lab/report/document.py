"""Chooses what a report shows, from what its folder holds."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.errors import InputError
from ...core.files import replacing
from ...core.registry import load
from ...envs.registry import GAMES
from ..support.folder import load_table, read_about
from . import market, results, snapshots
from .benchmark import benchmark_sections
from .charts import text
from .commitment import commitment_charts
from .page import UNITS, Section, as_html
from .storage import storage_charts
from .stored import StoredRun

PathLike = str | os.PathLike[str]
# The small tables of papers' experiments and of the data commands.
TABLES = ("claims", "price_errors", "adequacy_summary", "classes", "costs")


def _run_sections(run: StoredRun) -> list[Section]:
    stores = Section("Storage", charts=storage_charts(run))
    if "demand" not in run.arrays:  # a price taker has no market to show
        return [stores, Section("The whole run", charts=[market.price_chart(run)])]
    times = snapshots.snapshots(run)
    markets = [
        m for m in ("", "real_time_") if f"{m}prices" in run.arrays and run.scene["circuits"]
    ]
    moving = [
        *(snapshots.grid_map(run, times, m) for m in markets),
        snapshots.merit_chart(run, times),
    ]
    shown, total = len(times), run.arrays["demand"].size
    note = f"The slider holds {shown:,} of the {total:,} periods, spread over the run." * (
        shown < total
    )
    whole = [
        market.price_chart(run),
        market.offer_chart(run),
        market.dispatch_chart(run),
        market.profit_chart({"": run}),
    ]
    return [
        Section("Period by period", note, moving, slider=snapshots.captions(run, times)),
        Section("The whole run", charts=whole),
        stores,
        Section("Commitment and reserve", charts=commitment_charts(run)),
        Section("Forecasts", charts=market.spo_charts(run)),
    ]


def _what_was_run(about: dict[str, Any]) -> str:
    config = about["config"]
    policy = config["train"]["algorithm"] if about["kind"] == "train" else config["policy"]
    where = f"{config['env']} on {config['case']}" if config["case"] else config["env"]
    if not (agents := config["agents"]):
        return f"{where}, with {policy} for all bidders."
    agents = agents if isinstance(agents, str) else ", ".join(agents)
    return f"{where}, with {policy} for {agents} and {config['rivals']} for the rest."


def _with_defaults(config: dict[str, Any]) -> dict[str, Any]:
    """A config with the options that it left out, where they are plain values."""
    game = GAMES.get(config["env"])
    fields = load(game.target).Options.model_fields if game else {}
    defaults = {k: f.default for k, f in fields.items() if isinstance(f.default, str | int | float)}
    return config | {"options": defaults | config["options"]}


def _sections(folder: Path) -> list[Section]:
    about = read_about(folder)
    tables = [name for name in TABLES if (folder / f"{name}.csv").exists()]
    if not tables and not (folder / "results.csv").exists():
        raise InputError(f"{folder} has no results yet. Run its command again to finish it.")
    if about["kind"] == "benchmark":
        return benchmark_sections(folder, about["config"]["benchmark"].get("checked_days"))
    if tables:
        sections = [
            Section(n.replace("_", " ").capitalize(), table=load_table(folder / f"{n}.csv"))
            for n in tables
        ]
        return [*sections, Section("Figures", images=sorted(folder.glob("figure_*.png")))]
    sections = [
        Section(
            "Results", f"{_what_was_run(about)} {UNITS}", table=load_table(folder / "results.csv")
        )
    ]
    if about["kind"] == "train":
        name = about["config"]["train"]["algorithm"]
        curve = results.learning_chart(
            load_table(folder / "curves.csv").assign(policy=name), "Learning curve", [name]
        )
        sections.append(
            Section(
                "Training",
                "Profit while exploring. The sections below show the trained agent.",
                [curve],
            )
        )
    return sections + _run_sections(StoredRun.read(folder))


def _compared(folders: Sequence[Path]) -> list[Section]:
    names = [folder.resolve().name for folder in folders]
    names = (
        names if len(set(names)) == len(names) else [f"{i}: {n}" for i, n in enumerate(names, 1)]
    )
    abouts = dict(zip(names, map(read_about, folders), strict=True))
    if other := [name for name, about in abouts.items() if about["kind"] not in ("run", "train")]:
        raise InputError(
            f"Only folders from `run` and `train` can be compared, and {other[0]} is neither."
        )
    runs = dict(zip(names, map(StoredRun.read, folders), strict=True))
    last = pd.concat([load_table(folder / "results.csv")[-1:] for folder in folders]).drop(
        columns="policy", errors="ignore"
    )
    last.insert(0, "run", names)
    settings = (
        pd.json_normalize([_with_defaults(about["config"]) for about in abouts.values()])
        .fillna("default")
        .astype(str)
    )
    differences = settings.loc[:, settings.nunique() > 1].drop(
        columns=["name", "description"], errors="ignore"
    )
    differences.insert(0, "run", names)
    side_by_side = []
    for draw in (market.offer_chart, market.dispatch_chart):
        for name, run in runs.items():
            side_by_side.append(figure := draw(run))
            figure["layout"]["title"]["text"] = f"{text(name)}: {figure['layout']['title']['text']}"
    return [
        Section("What differs", table=differences),
        Section(
            "Results",
            UNITS,
            charts=[*market.compared_prices(runs), market.profit_chart(runs)],
            table=last,
        ),
        Section("Side by side", charts=side_by_side),
    ]


def _contents(folders: Sequence[PathLike]) -> list[Section]:
    paths = [Path(folder) for folder in folders]
    if not paths:
        raise InputError("Name at least one run folder.")
    return _compared(paths) if len(paths) > 1 else _sections(paths[0])


def write_report(*folders: PathLike, out: PathLike | None = None) -> Path:
    """Writes a report as one HTML file that works offline, and returns its path.

    Args:
        *folders: One run folder of any command, or several from `run` and `train` to compare.
        out: An .html file, or a folder for report.html. By default it is report.html in the
            run's folder, or comparison.html in the first of several.

    Raises:
        InputError: If a folder holds no finished run, or the runs cannot be compared.
    """
    sections, first = _contents(folders), Path(folders[0])
    path, about = Path(out or first), read_about(first)
    if path.is_dir() or path.suffix.lower() != ".html":
        path /= "report.html" if len(folders) == 1 or out else "comparison.html"
    title, settings = f"{len(folders)} runs compared", ""
    if len(folders) == 1:
        title = " ".join(
            filter(None, ["gridbid", about["kind"], str(about["config"].get("name", ""))])
        )
        settings = json.dumps(
            {k: v for k, v in about.items() if k != "parts"}, indent=2, ensure_ascii=False
        )
    with replacing(path) as temporary:
        temporary.write_text(as_html(title, sections, settings), encoding="utf-8")
    return path


def figures(*folders: PathLike) -> dict[str, Any]:
    """The charts of the report of `folders` as Plotly figures, by "section: title".

    `folders` is as for `write_report`. Moving charts get their own slider.
    """
    from plotly.graph_objects import Figure

    found = {}
    for section in _contents(folders):
        at_once = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
        steps = [
            {"label": c, "method": "animate", "args": [[str(i)], at_once]}
            for i, c in enumerate(section.slider)
        ]
        for chart in section.charts:
            chart["layout"] |= {"sliders": [{"steps": steps, "pad": {"t": 50}}]} if steps else {}
            found[f"{section.title}: {chart['layout']['title']['text']}"] = Figure(chart)
    return found
