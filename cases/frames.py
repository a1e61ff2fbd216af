"""Results as DataFrames, with real times and names."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Array

__all__ = ["by_time", "times_from"]


def times_from(first: dt.date, hours: Array | float) -> pd.DatetimeIndex:
    """The times that lie these `hours` after the midnight that begins the date `first`."""
    seconds = np.rint(np.ravel(hours) * 3600).astype("timedelta64[s]")
    return pd.DatetimeIndex(np.datetime64(first, "s") + seconds, name="time")


def by_time(values: Array, times: pd.DatetimeIndex, names: Sequence[str]) -> pd.DataFrame:
    """A copy of `values` with a row for each of `times`, and a column for each of `names`."""
    return pd.DataFrame(np.array(values).reshape(len(times), len(names)), times, list(names))
