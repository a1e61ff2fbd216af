"""A game's named results as DataFrames."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...cases.frames import by_time, times_from
from ...core.arrays import Array
from ...core.errors import InputError, one_of
from ..game import Game


def tabular(arrays: Mapping[str, Array]) -> list[str]:
    """The names of those `arrays` that fit in a table. The steps of offers have an axis too many."""
    return [name for name, values in arrays.items() if values.ndim < 4]


def labelled(game: Game, arrays: Mapping[str, Array], name: str, began: Array) -> pd.DataFrame:
    """The array `name`, with a row for each period. `began` is (days,), as from `Game.began`.

    The `arrays` are (days, periods or 1, ...), as in a `detail`. A `profit` is that of whole days.
    """
    values = arrays[one_of("result", name, tabular(arrays))]
    periods = 1 if name == "profit" else max(v.shape[1] for v in arrays.values())
    hours = began[:, None] + game.rules["period_hours"] * np.arange(periods)
    values = np.broadcast_to(values, (*hours.shape, *values.shape[2:]))
    return by_time(values, times_from(game.first_date, hours), _columns(game, name, values))


def _columns(game: Game, name: str, values: Array) -> Sequence[str]:
    case = game.case
    if values.ndim == 2:
        return [name]
    if name in ("prices", "real_time_prices"):
        return case.node_names
    if name in ("flows", "real_time_flows"):
        return case.branch_names + case.links.names
    names = case.stores.names if name == "stored" else game.plants.names
    return names if len(names) == values.shape[2] else list(map(str, range(values.shape[2])))


def last_step(game: Game, names: Sequence[str], copy: int) -> pd.DataFrame:
    """The first of these results that the last step of `game` has, in one `copy`."""
    if (outcome := game.outcome) is None:
        raise InputError("Nothing has cleared yet. Call step() first.")
    arrays = game.detail(outcome) | {"profit": outcome.profit[:, None]}
    own = {name: values[[min(copy, len(values) - 1)]] for name, values in arrays.items()}
    name = next((name for name in names if name in own), names[0])
    return labelled(game, own, name, game.began(outcome.today)[[copy]])
