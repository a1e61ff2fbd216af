"""Plays a match, and keeps what happened."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..baselines.gamlss import FAMILIES
from ..cases.arrays import Array
from ..cases.files import replacing
from ..envs.game import Game
from ..envs.match import Match
from .console import silent
from .folder import save_table

SMALL_ARRAY = 1_000  # larger ones, by day, are kept in single precision


@dataclass(frozen=True, eq=False)
class Record:
    """One copy's days. In curtailment, each "day" is one round."""

    game: Game
    profit: Array  # (days, units)
    arrays: dict[str, Array]  # (days, periods, ...), as the game's `detail` names them
    notes: dict[str, Array]  # (days, units), from policies that have a `notes` method

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def last(self, days: int) -> "Record":
        arrays, notes = ({k: v[-days:] for k, v in d.items()} for d in (self.arrays, self.notes))
        return Record(self.game, self.profit[-days:], arrays, notes)

    def market_table(self) -> pd.DataFrame:
        """A row per period."""
        day, period = np.indices(self["demand"].shape)
        columns = {name: v.ravel() for name, v in self.arrays.items() if v.ndim == 2}
        return pd.DataFrame({"day": day.ravel(), "period": period.ravel() + 1, **columns})

    def unit_table(self) -> pd.DataFrame:
        """A row per unit and day."""
        plants, (day, unit) = self.game.plants, np.indices(self.profit.shape)
        agent = np.full(len(plants.names) + 1, "", object)
        agent[self.game.slots] = np.array(self.game.agents, object)[:, None]
        columns = {
            "day": day,
            "unit": np.array(plants.names, object)[unit],
            "agent": agent[unit],
            "technology": np.array(plants.technology, object)[unit],
            "profit": self.profit,
            "energy": self["dispatch"].sum(axis=1) * self.game.rules["period_hours"],
            "offer": self["offer"].mean(axis=1),
            "marginal_cost": self["marginal_cost"].mean(axis=1),
            **self.notes,
        }
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
        families = dict(enumerate(FAMILIES))
        return table.assign(**{c: table[c].map(families) for c in table if c.endswith("_family")})

    def save(self, folder: Path) -> None:
        save_table(folder / "market.csv", self.market_table())
        save_table(folder / "units.csv", self.unit_table())
        arrays: dict[str, Any] = {"profit": self.profit, **self.arrays}
        with replacing(folder / "periods.npz") as path:
            np.savez_compressed(path, **arrays)


def rounds(match: Match, count: int) -> Iterator[Array]:
    """Plays `count` days, or rounds of curtailment, yielding each one's (copies, units) profit."""
    game = match.game
    for _ in range(count):
        if match.last.truncated:
            match.reset()
        profit = np.zeros(())
        for _ in game.steps:
            match.step()
            assert game.outcome
            profit = profit + game.outcome.profit
        yield profit


def record(match: Match, days: int, advance: Callable[..., None] = silent) -> Record:
    """Plays on from where `match` stands, and records its first copy."""
    game = match.game
    count = days * game.rounds_per_day
    profits, arrays = np.zeros((count, len(game.plants.names))), {}
    notes: dict[str, Array] = {}
    for i, profit in enumerate(rounds(match, count)):
        assert game.outcome
        profits[i] = profit[0]
        for name, values in game.detail(game.outcome).items():
            if name not in arrays:
                kind = float if values[0].size < SMALL_ARRAY else np.float32
                arrays[name] = np.zeros((count, *values.shape[1:]), kind)
            arrays[name][i] = values[0]
        for (policy, _), seats in zip(match.rivals.groups, match.rivals.seats, strict=True):
            for name, values in getattr(policy, "notes", dict)().items():
                if name not in notes:
                    notes[name] = np.full(profits.shape, np.nan)
                notes[name][i, seats.units[seats.units >= 0]] = values
        advance(1 / game.rounds_per_day)
    return Record(game, profits, arrays, notes)
