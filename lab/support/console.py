"""Tables and progress bars for the terminal."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ...core.notebook import as_text
from ...markets.day_ahead import Clearing

SECONDS_BETWEEN_LINES = 15  # of progress, where there is no terminal to draw a bar in
_may_show = ContextVar("may_show", default=True)


def print_table(columns: Any, title: str = "") -> None:
    """Prints a DataFrame, or a mapping from headings to columns."""
    data: Mapping[str, list[Any]] = {name: list(columns[name]) for name in columns}
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name, values in data.items():
        words = any(isinstance(value, str) for value in values)
        table.add_column(
            Text(name.replace("_", " ")), justify="left" if words else "right", overflow="fold"
        )
    for row in zip(*data.values(), strict=True):
        table.add_row(*(Text(as_text(value)) for value in row))
    console = Console()
    if not console.is_terminal:
        console.width = 160
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)


def print_clearing(result: Clearing) -> None:
    """Prints a day's `result`: its cost and shedding, and each unit's output, price and profit."""
    case = result.case
    cost, shed = (as_text(v.sum() * case.period_hours) for v in (result.cost, result.shed))
    what = "cost less buyers' value" if case.buyers.names else "cost"
    title = f"{case.name}: {what} {case.settings.currency}{cost}, {shed} MWh shed"
    if case.units.co2_per_mwh.any():
        title += f", {as_text(result.emissions.sum() * case.period_hours)} t of CO₂"
    table = result.summary_table()
    if result.commitment:
        title += f", committed to within {result.gap:.2%}" + " at the time limit" * bool(
            result.timed_out
        )
        table["starts"] = case.by_trader(result.starts.sum(axis=0)).astype(int)
        table["make-whole"] = case.by_trader(result.make_whole)
    if result.required is not None:
        table["reserve revenue"] = result.reserve_revenue.sum(axis=0) * case.period_hours
    print_table(table, title)


@contextmanager
def without_progress() -> Iterator[None]:
    """For a part of some work that has a bar of its own."""
    token = _may_show.set(False)
    try:
        yield
    finally:
        _may_show.reset(token)


@contextmanager
def progress(what: str, total: float) -> Iterator[Callable[..., None]]:
    """Yields a function that advances a bar on standard error."""
    if not _may_show.get():
        yield silent
        return
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, done, printed = bar.add_task(what, total=total), 0.0, time.monotonic()

        def advance(amount: float = 1) -> None:
            nonlocal done, printed
            done = min(done + amount, total)
            if console.is_terminal:
                bar.update(task, completed=done)
            elif time.monotonic() - printed > SECONDS_BETWEEN_LINES:
                printed = time.monotonic()
                console.print(Text(f"{what}: {done:,.0f} of {total:,.0f}"))

        yield advance


def silent(amount: float = 1) -> None:
    """In place of a progress bar."""
