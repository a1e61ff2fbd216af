"""The arguments that several commands take, and how a command ends."""

from pathlib import Path
from typing import Annotated

import typer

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
Column = Annotated[str | None, typer.Option(help="Part of the name of one series in that file.")]
Engine = Annotated[str, typer.Option(help="clarabel or compiled.")]


def finish(folder: Path, with_report: bool = True) -> None:
    """Says where the results are, and writes the report of `folder` if `with_report`."""
    print(f"Saved in {folder}")
    if with_report:
        from ..lab.report import write_report

        print(f"Report: {write_report(folder)}")
