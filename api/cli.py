"""The command line. Each command imports what it needs, so that `--help` is quick."""

import io
import json
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from . import __version__
from .cases.errors import InputError, JobsFailed, warn

app = typer.Typer(
    help="Reinforcement-learning environments for bidding in electricity auctions.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A built-in name or a path.")]
ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A built-in name or a TOML file.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in train.days=5000."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="[default: a folder in runs/]")]
Html = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Day = Annotated[str, typer.Option(help="A date, or a day counted from 0.")]
Demand = Annotated[Path | None, typer.Option(metavar="FILE", help="Total demand, such as NESO's.")]
Engine = Annotated[str, typer.Option(help="clarabel or compiled.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    # As with `python -m`, a policy's module may be in the working directory.
    sys.path.append(str(Path.cwd()))


@app.command("list")
def list_names() -> None:
    """List the environments, cases, policies and configs."""
    from .cases.load import case_names, load_case
    from .envs.registry import GAMES, POLICIES
    from .lab.config import config_names, load_config
    from .lab.console import print_table

    sections = {
        "Environments": {name: entry.summary for name, entry in GAMES.items()},
        "Cases": {name: load_case(name).settings.description for name in case_names()},
        "Policies": {name: entry.summary for name, entry in POLICIES.items()},
        "Configs": {name: load_config(name).description for name in config_names()},
    }
    for title, entries in sections.items():
        print_table({title: list(entries), "": list(entries.values())})


@app.command()
def clear(
    case: CaseName,
    demand: Demand = None,
    day: Day = "0",
    congestion: Annotated[str, typer.Option(help="nodal or redispatch.")] = "nodal",
    pricing: Annotated[str, typer.Option(help="uniform, pay_as_bid or pay_as_curve.")] = "uniform",
    engine: Engine = "clarabel",
    as_json: Json = False,
) -> None:
    """Clear one day with truthful offers."""
    from .cases.load import load_case
    from .lab.console import print_clearing
    from .markets import day_ahead

    result = day_ahead.clear(
        load_case(case, demand), day=day, congestion=congestion, pricing=pricing, engine=engine
    )
    if not as_json:
        return print_clearing(result)
    data = {
        "cost": result.cost.tolist(),
        "shed": result.shed.sum(axis=1).tolist(),
        "prices": dict(zip(result.case.node_names, result.prices.T.tolist(), strict=True)),
        "dispatch": dict(zip(result.case.unit_names, result.dispatch.T.tolist(), strict=True)),
    }
    print(json.dumps(data))


@app.command()
def check(case: CaseName, demand: Demand = None) -> None:
    """Validate a case, summarise it, and warn of what would spoil a game."""
    from .cases.load import load_case
    from .lab.check import check_case
    from .lab.console import print_table

    loaded = load_case(case, demand)
    summary, notes = check_case(loaded)
    print_table({loaded.name: list(summary), "": list(summary.values())})
    for note in notes:
        print(f"Warning: {note}")


@app.command()
def export(
    case: CaseName, folder: Annotated[Path, typer.Argument(metavar="DIR")], demand: Demand = None
) -> None:
    """Write any case as a folder of CSV files, ready to edit."""
    from .cases.export import export_case
    from .cases.load import load_case

    _finish(export_case(load_case(case, demand), folder), with_report=False)


@app.command()
def run(
    config: ConfigName, overrides: Overrides = None, out: Out = None, html: Html = True
) -> None:
    """Play policies in a market, and record it."""
    from .lab import runs
    from .lab.config import load_config

    _finish(runs.run(load_config(config, overrides or ()), out), html)


@app.command()
def train(config: ConfigName, overrides: Overrides = None, out: Out = None) -> None:
    """Train deep-RL bidders."""
    from .lab import runs
    from .lab.config import load_config

    _warn_of_run_keys(overrides, policy="train.algorithm")
    _finish(runs.train(load_config(config, overrides or ()), out))


@app.command()
def benchmark(
    config: ConfigName,
    overrides: Overrides = None,
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Redo finished jobs too.")] = False,
    html: Html = True,
) -> None:
    """Compare policies over tasks and seeds."""
    from .lab.benchmark import run_benchmark
    from .lab.config import load_config

    _warn_of_run_keys(overrides, policy="benchmark.policies", engine="train.engine")
    loaded = load_config(config, overrides or ())
    _finish(run_benchmark(loaded, out, workers, scheduler, fresh), html)


@app.command()
def reproduce(
    paper: Annotated[
        str,
        typer.Argument(
            metavar="PAPER", help="acewem-six-node, acewem-gb, shetland or transmission-rights."
        ),
    ],
    demand: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For acewem-gb: NESO's demand.")
    ] = None,
    prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For acewem-gb: real prices.")
    ] = None,
    overrides: Overrides = None,
    out: Out = None,
) -> None:
    """Rerun a paper's experiments, and test its claims."""
    from .lab.papers import reproduce as rerun

    files = {"demand": demand, "prices": prices}
    given = [f"{key}={json.dumps(str(path))}" for key, path in files.items() if path]
    _finish(rerun(paper, [*given, *(overrides or ())], out))


@app.command()
def charges(
    case: CaseName,
    asset: Annotated[
        list[str], typer.Option(metavar="BRANCH", help="A branch or link. Repeat for more.")
    ],
    revenue: Annotated[float, typer.Option(help="The requirement for each day.")],
    day: Day = "0",
    days: Annotated[int, typer.Option(help="How many days, from --day.")] = 1,
    window: Annotated[str, typer.Option(help="Share by period, day, month or year.")] = "period",
    cap: Annotated[bool, typer.Option(help="Charge no party more than its benefit.")] = True,
    old_capacity: Annotated[
        float | None, typer.Option(help="Keep an older asset of this many MW.")
    ] = None,
    old_reactance: Annotated[
        float | None, typer.Option(help="Its reactance, if different.")
    ] = None,
    shortage: Annotated[
        list[str] | None, typer.Option(metavar="SHARE:PRICE", help="A step of the shortage curve.")
    ] = None,
    engine: Engine = "clarabel",
    as_json: Json = False,
) -> None:
    """Share an asset's revenue requirement among those who benefit from it."""
    from .lab.charges import charges as share
    from .lab.console import as_text, print_table, progress

    older = {"capacity_mw": old_capacity, "reactance": old_reactance}
    study: dict[str, Any] = {"shortage_curve": [step.split(":") for step in shortage or ()]}
    study["replacement"] = older if (old_capacity, old_reactance) != (None, None) else None
    with progress("Days", days) as advance:
        result = share(
            case,
            asset,
            revenue,
            day=day,
            days=days,
            window=window,
            capped=cap,
            engine=engine,
            advance=advance,
            **study,
        )
    totals = {column: result.by(column) for column in ("name", "owner", "region")}
    if as_json:
        data = {column: table.set_index(column).to_dict() for column, table in totals.items()}
        return print(json.dumps(data.pop("name") | {"unrecovered": result.unrecovered} | data))
    for table in totals.values():
        print_table(table[table.benefit > 0])
    print(f"Unrecovered: {as_text(result.unrecovered)} of {as_text(result.requirement)}")


@app.command("estimate-cost")
def estimate_cost(
    file: Annotated[Path, typer.Argument(help="Accepted offers: mw, price and optionally unit.")],
    family: Annotated[str | None, typer.Option(help="[default: the best by AIC]")] = None,
    centile: Annotated[float, typer.Option(help="The centile of offers that is at cost.")] = 50,
    out: Out = None,
) -> None:
    """Estimate marginal-cost curves from accepted offers."""
    from .lab.costs import estimate_costs

    _finish(estimate_costs(file, family, centile, out))


@app.command()
def bids(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Bid-offer files.")],
    fuel_types: Annotated[Path, typer.Option(metavar="FILE", help="Elexon's list of fuel types.")],
    physical: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Physical notifications.")
    ] = None,
    case: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a curtailment case here.")
    ] = None,
    out: Out = None,
) -> None:
    """Summarise real wind bids from Elexon's Balancing Mechanism files."""
    from .lab.real_bids import study_bids

    _finish(study_bids(files, fuel_types, physical or [], case, out))


@app.command()
def report(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="One folder, or several to compare.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Or an .html file. [default: the run's folder]"),
    ] = None,
) -> None:
    """Write a run's report, as one HTML file that works offline."""
    from .lab.report import write_report

    print(f"Report: {write_report(*runs, out=out)}")


def _warn_of_run_keys(overrides: list[str] | None, **meant: str) -> None:
    meant["days"] = "train.days"
    for override in overrides or ():
        if (key := override.partition("=")[0].strip()) in meant:
            warn(f"This command does not read {key!r}. Did you mean {meant[key]!r}?")


def _finish(folder: Path, with_report: bool = True) -> None:
    print(f"Saved in {folder}")
    if with_report:
        report([folder])


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="gridbid")
    except (InputError, OSError, MemoryError, JobsFailed) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, JobsFailed) else 2)
