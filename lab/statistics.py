"""Interquartile means with bootstrap intervals (Agarwal et al. 2021)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import trim_mean

from ..cases.arrays import Array

RESAMPLES = 2000


def iqm(strata: Sequence[Array]) -> tuple[float, float, float]:
    """The mean of the middle half of all values, and a 95% interval. Each stratum is resampled alone."""
    strata = [kept for values in strata if len(kept := values[~np.isnan(values)])]
    if not strata:
        return np.nan, np.nan, np.nan
    rng = np.random.default_rng(0)
    samples = np.hstack([rng.choice(values, (RESAMPLES, len(values))) for values in strata])
    low, high = np.percentile(trim_mean(samples, 0.25, axis=1), [2.5, 97.5])
    return float(trim_mean(np.concatenate(strata), 0.25)), float(low), float(high)


def aggregate(results: pd.DataFrame, by: list[str], columns: Sequence[str]) -> pd.DataFrame:
    """A row for each group, with each column's `iqm` over seeds, stratified by task."""
    rows = []
    for names, group in results.groupby(by, sort=False):
        row = dict(zip(by, names, strict=True))
        for column in columns:
            strata = [one[column].to_numpy(float) for _, one in group.groupby("task")]
            row |= dict(zip([column, f"{column}_low", f"{column}_high"], iqm(strata), strict=True))
        rows.append(row)
    return pd.DataFrame(rows)


def ranking(results: pd.DataFrame) -> pd.DataFrame:
    """The policies that played every task, nearest to equilibrium first."""
    played = results.groupby("policy").task.transform("nunique")
    complete = results[played == played.max()]
    return aggregate(complete, ["policy"], ["regret", "collusion"]).sort_values(
        "regret", kind="stable"
    )
