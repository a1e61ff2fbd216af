"""The commands that run experiments, and report on them."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import warn
from .shared import ConfigName, Html, Out, Overrides, finish

commands = typer.Typer()
OneTask = Annotated[
    str | None, typer.Option("--task", metavar="NAME", help="One task of the config's benchmark.")
]


@commands.command()
def run(
    config: ConfigName,
    overrides: Overrides = None,
    out: Out = None,
    html: Html = True,
    task: OneTask = None,
) -> None:
    """Play policies in a market, and record it."""
    from ..lab import runs
    from ..lab.config import load_config

    finish(runs.run(load_config(config, overrides or (), task), out), html)


@commands.command()
def train(
    config: ConfigName, overrides: Overrides = None, out: Out = None, task: OneTask = None
) -> None:
    """Train deep-RL bidders."""
    from ..lab import runs
    from ..lab.config import load_config

    _warn_of_run_keys(overrides, policy="train.algorithm")
    finish(runs.train(load_config(config, overrides or (), task), out))


@commands.command()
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
    from ..lab.benchmark.run import run_benchmark
    from ..lab.config import load_config

    _warn_of_run_keys(overrides, policy="benchmark.policies", engine="train.engine")
    loaded = load_config(config, overrides or ())
    finish(run_benchmark(loaded, out, workers, scheduler, fresh), html)


@commands.command()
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
    from ..lab.papers import reproduce as rerun

    files = {"demand": demand, "prices": prices}
    given = [f"{key}={json.dumps(str(path))}" for key, path in files.items() if path]
    finish(rerun(paper, [*given, *(overrides or ())], out))


@commands.command()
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
    from ..lab.report import write_report

    print(f"Report: {write_report(*runs, out=out)}")


@commands.command()
def serve(
    config: Annotated[
        str | None, typer.Argument(metavar="[CONFIG]", help="A built-in name or a TOML file.")
    ] = None,
    overrides: Overrides = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")] = 8050,
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open the page.")] = True,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where runs are saved. [default: runs]")
    ] = None,
) -> None:
    """Open a control panel, to set a market's rules and watch it run."""
    from ..lab import panel
    from ..lab.config import load_config

    panel.serve(load_config(config or "panel", overrides or ()), port, browser, out)


def _warn_of_run_keys(overrides: list[str] | None, **meant: str) -> None:
    meant["days"] = "train.days"
    for override in overrides or ():
        if (key := override.partition("=")[0].strip()) in meant:
            warn(f"This command does not read {key!r}. Did you mean {meant[key]!r}?")
