"""Interquartile means (Agarwal et al. 2021), with intervals that hold for a few seeds."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...core.arrays import Array

COMPARED = ("score", "profit", "exploitability")


def iqm(strata: Sequence[Array]) -> tuple[float, float, float]:
    """The mean of the middle half of all values, and the ends of its 95% interval.

    The interval is Tukey and McLaughlin's for a trimmed mean, with each stratum's variance taken
    alone. A bootstrap is too narrow for five values.

    Args:
        strata: For each task, a value for each seed. NaN is left out.

    Returns:
        The mean, the low end and the high end. The ends are NaN if no stratum has two values.
    """
    strata = [kept for values in strata if len(kept := values[~np.isnan(values)])]
    if not strata:
        return np.nan, np.nan, np.nan
    ordered = np.sort(np.concatenate(strata))
    middle = ordered[len(ordered) // 4 : len(ordered) - len(ordered) // 4]
    mean, strata = float(middle.mean()), [values for values in strata if len(values) > 1]
    if not strata or not np.isfinite(ordered).all():
        return mean, np.nan, np.nan
    winsorised = [np.clip(values, middle[0], middle[-1]) for values in strata]
    half = _margin(winsorised, len(middle) / len(ordered)) / len(middle)
    if len(strata) == 1:
        # Trimming leaves so few values here that they often agree by chance.
        half = max(half, _margin(strata, 1.0) / len(ordered))
    return mean, mean - half, mean + half


def _margin(strata: Sequence[Array], kept: float) -> float:
    """Student's 95% margin of the sum of all values, with Welch's degrees of freedom."""
    variances = np.array([len(values) * values.var(ddof=1) for values in strata])
    if not variances.any():
        return 0.0
    freedoms = np.array([max(kept * len(values) - 1, 1) for values in strata])
    freedom = 1 / ((variances / variances.sum()) ** 2 / freedoms).sum()
    return float(stdtrit(freedom, 0.975) * np.sqrt(variances.sum()))


def aggregate(results: pd.DataFrame, by: list[str], columns: Sequence[str]) -> pd.DataFrame:
    """A row for each group, with each column's `iqm` over seeds, stratified by task."""
    rows = []
    for names, group in results.groupby(by, sort=False):
        row = dict(zip(by, names, strict=True))
        for column in columns:
            strata = [one[column].to_numpy(float) for _, one in group.groupby("task")]
            row |= dict(zip([column, f"{column}_low", f"{column}_high"], iqm(strata), strict=True))
        rows.append(row)
    ends = [column + end for column in columns for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=[*by, *ends])


def ranking(results: pd.DataFrame) -> pd.DataFrame:
    """The policies that played every task, highest score first."""
    ranked = aggregate(_complete(results), ["policy"], ["score", "regret", "collusion"])
    return ranked.sort_values(["score", "regret"], ascending=[False, True], kind="stable")


def differences(results: pd.DataFrame) -> pd.DataFrame:
    """Each policy less each other one, paired by task and seed, as they saw the same days.

    Returns:
        A row for each task and pair, with `policy` the one that scores more. With several tasks,
        rows with a blank `task` follow, for the score over all of them.
    """
    tables = [
        _paired(own, COMPARED).assign(task=task)
        for task, own in results.groupby("task", sort=False)
    ]
    if len(tables) > 1:
        tables.append(_paired(_complete(results), ["score"]).assign(task=""))
    table = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    return table[["task", *table.columns.drop("task")]]


def _complete(results: pd.DataFrame) -> pd.DataFrame:
    played = results.groupby("policy").task.transform("nunique")
    return results[played == played.max()]


def _paired(results: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    own = {
        policy: rows.set_index(["task", "seed"])[list(columns)].astype(float)
        for policy, rows in results.groupby("policy")
    }
    gaps = [
        (own[one] - own[other]).reset_index().assign(policy=one, other=other)
        for one, other in combinations(ranking(results).policy, 2)
    ]
    pairs = pd.concat(gaps) if gaps else pd.DataFrame(columns=["policy", "other"])
    return aggregate(pairs, ["policy", "other"], columns)
