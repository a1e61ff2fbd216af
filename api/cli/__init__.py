"""The command line. Each command imports what it needs, so that `--help` is quick."""

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from ..core.errors import InputError, JobsFailed
from . import cases, experiments, studies

app = typer.Typer(
    help="Reinforcement-learning environments for bidding in electricity auctions.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _group in (cases, experiments, studies):
    app.add_typer(_group.commands)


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


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    """Runs the command line. Bad input exits with status 2, and failed jobs with 1."""
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="gridbid")
    except (InputError, OSError, MemoryError, JobsFailed) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, JobsFailed) else 2)
