"""Sections as one HTML page that needs no network."""

import base64
import json
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import NamedTuple

import pandas as pd

from ...core.notebook import as_text
from .charts import Chart

TEMPLATE = Path(__file__).with_name("page.html")
UNITS = "Profit and costs are money a day, prices are per MWh, and shed energy is MWh a day."


class Section(NamedTuple):
    """A part of a report. One with no chart, table or image is left out.

    Attributes:
        title: Its heading.
        note: Plain text under that.
        charts: Plotly figures, as dicts.
        table: Shown before the charts.
        images: PNG files to embed.
        slider: A caption for each frame of the charts, if they move.
    """

    title: str
    note: str = ""
    charts: Sequence[Chart] = ()
    table: pd.DataFrame | None = None
    images: Sequence[Path] = ()
    slider: Sequence[str] = ()


def _table(table: pd.DataFrame) -> str:
    if "cost_b" in table:  # slopes are too small for two decimals
        table = table.assign(cost_b=table.cost_b.map("{:.3g}".format))
    kinds = ["number" if pd.api.types.is_numeric_dtype(table[name]) else "words" for name in table]

    def row(cells: Sequence[str], tag: str) -> str:
        pairs = zip(cells, kinds, strict=True)
        return (
            "<tr>" + "".join(f'<{tag} class="{k}">{escape(c)}</{tag}>' for c, k in pairs) + "</tr>"
        )

    body = "".join(
        row(list(map(as_text, values)), "td") for values in table.itertuples(index=False)
    )
    head = row([str(name).replace("_", " ") for name in table], "th")
    return f'<div class="wide"><table>{head}{body}</table></div>'


def _section(section: Section) -> str:
    parts = [
        f"<h2>{escape(section.title)}</h2>",
        f"<p>{escape(section.note)}</p>" * bool(section.note),
    ]
    if section.table is not None:
        parts.append(_table(section.table))
    if section.slider:
        last = len(section.slider) - 1
        parts.append(
            "<label><output></output>"
            f'<input type="range" max="{last}" value="0" aria-label="Time"></label>'
        )
    parts.append(
        '<div class="charts">' + '<div class="chart"></div>' * len(section.charts) + "</div>"
    )
    for image in section.images:
        data = base64.b64encode(image.read_bytes()).decode()
        parts.append(f'<img alt="{escape(image.stem)}" src="data:image/png;base64,{data}">')
    return f"<section>{''.join(parts)}</section>"


def as_html(title: str, sections: Sequence[Section], settings: str) -> str:
    """The whole page, with `title` over its `sections`, and the text `settings` folded away."""
    from plotly.offline import get_plotlyjs

    shown = [s for s in sections if s.charts or s.images or s.table is not None]
    data = json.dumps(
        [{"charts": s.charts, "slider": s.slider} for s in shown], separators=(",", ":")
    )
    details = (
        f"<details><summary>Settings and versions</summary><pre>{escape(settings)}</pre></details>"
    )
    return Template(TEMPLATE.read_text(encoding="utf-8")).substitute(
        title=escape(title),
        body="\n".join(map(_section, shown)) + details * bool(settings),
        data=data.replace("<", "\\u003c"),  # so that no name can end the script
        plotly=get_plotlyjs() if any(s.charts for s in shown) else "",
    )
