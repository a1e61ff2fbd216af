"""Short tables for notebooks."""

from html import escape
from typing import Any

__all__ = ["as_html", "as_text"]

MOST_ROWS, MOST_COLUMNS = 12, 14


def as_text(value: Any) -> str:
    """`value` for a table. Money, like any float, reads as 1,234.50, and NaN as a dash."""
    if not isinstance(value, float):
        return str(value)
    if value != value:
        return "-"
    return f"{round(value, 2) + 0.0:,.2f}"


def as_html(title: str, table: Any, hint: str = "") -> str:
    """A `title`, the first and last rows of a DataFrame `table`, and a `hint`. Names stay text."""
    limits = {"max_rows": MOST_ROWS, "max_cols": MOST_COLUMNS, "show_dimensions": "truncate"}
    body = table.to_html(
        index=False, border=0, na_rep="-", float_format=lambda v: as_text(float(v)), **limits
    )
    # Without these classes, what lies between two dollar signs is set as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>{body}'
        f"<p><small>{escape(hint)}</small></p></div>"
    )
