"""Prices by day and period, from a file, a pandas series or a bare array."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.limits import MAX_PERIODS, MAX_VALUE
from ..tables.series import Series
from .published import read_prices

__all__ = ["price_series"]


def price_series(
    prices: Any, column: str | None, period_hours: float | None, timezone: str | None
) -> Series:
    """A series whose `values` are (days, periods) per MWh, with NaN where there is no price.

    Args:
        prices: What `read_prices` takes, or a `Series`, or an array of (periods,) or (days, periods).
            An array that ends in the middle of a day has no prices for the rest of it.
        column: As in `read_prices`.
        period_hours: The length of a period, where the prices do not say. By default 1.
        timezone: As in `read_prices`.

    Raises:
        InputError: If the prices are wrong, or an argument does not fit them.
    """
    plain = (
        getattr(prices, "ndim", 0) == 1
        and getattr(prices, "index", np.zeros(0)).dtype.kind in "iuf"
    )
    if isinstance(prices, str | os.PathLike) or (hasattr(prices, "reset_index") and not plain):
        series = read_prices(prices, column, **({"timezone": timezone} if timezone else {}))
    elif column is not None or timezone is not None:
        raise InputError("`column` and `timezone` apply to a file or to a table with times.")
    else:
        series = prices if isinstance(prices, Series) else _of_array(prices, period_hours or 1.0)
    if period_hours and series.period_hours and abs(period_hours - series.period_hours) > 1e-6:
        raise InputError(
            f"period_hours is {period_hours:g}, but the prices' times are {series.period_hours:g} h apart."
        )
    if np.isnan(series.values).all():
        raise InputError("prices has no price.")
    return replace(series, period_hours=series.period_hours or period_hours or 1.0)


def _of_array(prices: Any, hours: float) -> Series:
    try:
        values = np.array(prices, float)
    except (TypeError, ValueError):
        raise InputError("prices must be a file, a pandas series or an array of numbers.") from None
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"prices must be (periods,) or (days, periods), not {values.shape}.")
    if (np.abs(values) > MAX_VALUE).any():
        raise InputError("prices has a value that is infinite, or too large.")
    if values.ndim == 1:
        periods = min(round(24 / hours), len(values))
        if periods < len(values) and abs(periods * hours - 24) > 1e-3:
            raise InputError(f"period_hours ({hours:g}) must divide a day.")
        values = np.pad(values, (0, -len(values) % periods), constant_values=np.nan).reshape(
            -1, periods
        )
    if values.shape[1] > MAX_PERIODS or values.shape[1] * hours > 24.001:
        raise InputError(
            f"prices has {values.shape[1]:,} periods of {hours:g} h in a day. Set period_hours, "
            f"for at most 24 hours and {MAX_PERIODS:,} periods."
        )
    return Series(values, None, hours)
