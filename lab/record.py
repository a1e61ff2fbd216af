"""Plays a match, and keeps what happened."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from gymnasium.vector import AutoresetMode
from pettingzoo import AECEnv

from ..baselines.gamlss import FAMILIES
from ..core.arrays import Array
from ..core.errors import InputError, whole
from ..core.files import replacing, write_json
from ..core.notebook import as_html
from ..core.seeds import generators
from ..envs.adapters.batch import BatchMarket
from ..envs.adapters.gymnasium import OneLearner
from ..envs.adapters.pettingzoo import ParallelMarket
from ..envs.display.frames import labelled, tabular
from ..envs.display.scene import scenery
from ..envs.game import Game
from ..envs.match import Match
from ..envs.policy import PolicyLike
from ..envs.registry import make_game
from ..markets.dispatch.audit import Audit
from .scoring.search import PlayedDay
from .support.console import silent
from .support.folder import FORMAT, save_table

__all__ = [
    "Record",
    "Recorder",
    "audited",
    "evaluate",
    "notes_of",
    "record",
    "record_loop",
    "rounds",
]

SIDE = ("starts", "make_whole", "reserve_revenue")  # by unit, in a game that has them
SMALL_ARRAY = 1_000  # larger ones, by day, are kept in single precision


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """One copy's days. In curtailment, each "day" is one round. `record[name]` is `arrays[name]`.

    Attributes:
        game: The game that was played.
        profit: (days, units) money.
        arrays: (days, periods, ...) in MW, per MWh or in money per hour, as the game's `detail`
            names them, and `least_cost`.
        notes: (days, units) by name, from policies that have a `notes` method.
        plays: Each day's conditions and actions, for the measures that ask what else agents
            could have done.
    """

    game: Game
    profit: Array
    arrays: dict[str, Array]
    notes: dict[str, Array]
    plays: list[PlayedDay]

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def last(self, days: int) -> "Record":
        """A record of only the last `days` days, or rounds of curtailment."""
        days = whole("days", days)
        arrays, notes = ({k: v[-days:] for k, v in d.items()} for d in (self.arrays, self.notes))
        return Record(self.game, self.profit[-days:], arrays, notes, self.plays[-days:])

    @property
    def frame_names(self) -> list[str]:
        """What `frame` takes."""
        return ["profit", *tabular(self.arrays)]

    def frame(self, name: str) -> pd.DataFrame:
        """One of the `arrays` by `name`, or "profit", with a row by time and real names as columns.

        Example:
            >>> from gridbid.lab.record import evaluate
            >>> prices = evaluate("DayAhead-v0", days=2, case="solar_six", start_day=31).frame("prices")
            >>> prices.shape, str(prices.index[25])
            ((48, 6), '2023-02-02 01:00:00')
        """
        began = np.concatenate([self.game.began(play.today)[:1] for play in self.plays])
        return labelled(self.game, self.arrays | {"profit": self.profit[:, None]}, name, began)

    def summary_table(self) -> pd.DataFrame:
        """A row per unit, with its technology, and its mean profit and MWh per day."""
        days = len(self.profit) / self.game.rounds_per_day
        totals = self.unit_table().groupby(["unit", "technology"], sort=False)[["profit", "energy"]]
        return (totals.sum() / days).rename(columns={"energy": "MWh"}).reset_index()

    def __repr__(self) -> str:
        game, days = self.game, len(self.profit) / self.game.rounds_per_day
        return f"Record({game.name!r}, case={game.case.name!r}, days={days:g})"

    def _repr_html_(self) -> str:
        hint = f"frame(name) gives: {', '.join(self.frame_names)}."
        return as_html(f"{self!r}, per day", self.summary_table(), hint)

    def market_table(self) -> pd.DataFrame:
        """A row per period."""
        day, period = np.indices(
            self["system_price" if "system_price" in self.arrays else "demand"].shape
        )
        columns = {name: v.ravel() for name, v in self.arrays.items() if v.ndim == 2}
        return pd.DataFrame({"day": day.ravel(), "period": period.ravel() + 1, **columns})

    def unit_table(self) -> pd.DataFrame:
        """A row per unit and day."""
        plants, (day, unit) = self.game.plants, np.indices(self.profit.shape)
        hours = self.game.rules["period_hours"]
        agent = np.full(len(plants.names) + 1, "", object)
        agent[self.game.slots] = np.array(self.game.agents, object)[:, None]
        columns = {
            "day": day,
            "unit": np.array(plants.names, object)[unit],
            "agent": agent[unit],
            "technology": np.array(plants.technology, object)[unit],
            "profit": self.profit,
            "energy": self["dispatch"].sum(axis=1) * hours,
            "offer": self["offer"].mean(axis=1),
            "marginal_cost": self["marginal_cost"].mean(axis=1),
            **{
                k: self[k].sum(axis=1) * (1 if k == "starts" else hours)
                for k in SIDE
                if k in self.arrays
            },
            **self.notes,
        }
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
        families = dict(enumerate(FAMILIES))
        return table.assign(**{c: table[c].map(families) for c in table if c.endswith("_family")})

    def save(self, folder: Path) -> None:
        """Writes `scene.json`, `market.csv`, `units.csv` and `periods.npz` in `folder`."""
        write_json(folder / "scene.json", {"format": FORMAT, **scenery(self.game)})
        save_table(folder / "market.csv", self.market_table())
        save_table(folder / "units.csv", self.unit_table())
        arrays: dict[str, Any] = {"profit": self.profit, **self.arrays}
        arrays.pop("period_profit", None)  # large, and no report shows it
        if "inc" not in arrays:
            del arrays["accepted"]  # the same as `dispatch`
        with replacing(folder / "periods.npz") as path:
            np.savez_compressed(path, **arrays)


def rounds(match: Match, count: int, plays: list[PlayedDay] | None = None) -> Iterator[Array]:
    """Plays on, and begins a new episode whenever one ends.

    Args:
        match: One that has been reset, in which policies play every agent.
        count: How many days to play, or rounds of curtailment.
        plays: A list that gains the first copy's conditions and actions of each.

    Yields:
        Each one's (copies, units) profit in money.
    """
    game = match.game
    for _ in range(count):
        if match.last.truncated:
            match.reset()
        today, actions, profit = game.today, [], np.zeros(())
        for _ in game.steps:
            match.step()
            assert game.outcome
            actions.append(game.actions[0])
            profit = profit + game.outcome.profit
        if plays is not None:
            plays.append(PlayedDay.of(game, today, actions))
        yield profit


def notes_of(match: Match) -> dict[str, Array]:
    """By name, the (units,) latest notes of the policies in a `match`, with NaN for other units."""
    found: dict[str, Array] = {}
    for (policy, _), seats in zip(match.rivals.groups, match.rivals.seats, strict=True):
        for name, values in getattr(policy, "notes", dict)().items():
            every = found.setdefault(name, np.full(len(match.game.plants.names), np.nan))
            every[seats.units[seats.units >= 0]] = values
    return found


class Recorder:
    """Fills a `Record` from the first copy of a game, a day at a time.

    Args:
        game: The game that is played.
        count: How many days the record holds, or rounds of curtailment.

    Attributes:
        record: What it fills.
    """

    def __init__(self, game: Game, count: int) -> None:
        self.game, self.quick, self.count, self.days = game, game.quickest(), count, 0
        self.costed = 0  # the days whose least cost is known
        self.record = Record(game, np.zeros((count, len(game.plants.names))), {}, {}, [])

    def add(self, profit: Array) -> None:
        """Takes in a day's (copies, units) `profit`, and the game's last outcome.

        Call it after the day's last step, with that day in `record.plays`.
        """
        game = self.game
        assert game.outcome
        for name, values in game.detail(game.outcome).items():
            self._keep(name, self.days, values[:1])
        self.record.profit[self.days] = profit[0]
        self.days += 1
        # With memory, a day's rounds have a least cost only together.
        midnight = game.cycles % game.rounds_per_day == 0 or game.cycles >= game.max_cycles
        if not game.has_memory or midnight or self.days == self.count:
            days = [play.today for play in self.record.plays[self.costed - self.days :]]
            self._keep("least_cost", self.costed, self.quick.least_costs(days, game.outcome))
            self.costed = self.days

    def _keep(self, name: str, first: int, values: Array) -> None:
        arrays = self.record.arrays
        if name not in arrays:
            small = values[0].size * self.game.rounds_per_day < SMALL_ARRAY
            arrays[name] = np.zeros((self.count, *values.shape[1:]), float if small else np.float32)
        arrays[name][first : first + len(values)] = values


@contextmanager
def audited(game: Game, audit: Audit | None) -> Iterator[None]:
    """Within it, `audit` takes in the gaps from Clarabel of the game's auctions."""
    for operator in game.operators:
        operator.audit = audit
    try:
        yield
    finally:
        for operator in game.operators:
            operator.audit = None


def record(
    match: Match,
    days: int,
    advance: Callable[..., None] = silent,
    audit: Audit | None = None,
    audited_days: int | None = None,
) -> Record:
    """Plays on from where a match stands, and records its first copy.

    Args:
        match: One that has been reset, in which policies play every agent.
        days: How many days to play. In curtailment each has 24 rounds.
        advance: Called with the days that are done, a day or a round at a time.
        audit: With one, every auction that is played is also solved by Clarabel, and compared.
        audited_days: Confines the audit to this many days at the start.
    """
    game = match.game
    recorder = Recorder(game, whole("days", days) * game.rounds_per_day)
    run = recorder.record
    played = rounds(match, recorder.count, run.plays)
    for day in range(recorder.count):
        with audited(game, audit if day < (audited_days or days) * game.rounds_per_day else None):
            profit = next(played)
        recorder.add(profit)
        for name, values in notes_of(match).items():
            if name not in run.notes:
                run.notes[name] = np.full(run.profit.shape, np.nan)
            run.notes[name][day] = values
        advance(1 / game.rounds_per_day)
    return run


def evaluate(
    env: str, policy: PolicyLike = "truthful", days: int = 30, seed: int = 0, **options: Any
) -> Record:
    """Plays policies in a new environment, and returns a record for `gridbid.lab.metrics`.

    Args:
        env: A registered game.
        policy: Anything that `make_policy` takes, for all agents. Or a mapping from agents to
            policies, in which "default" covers the rest, who are otherwise truthful.
        days: How many days to play.
        seed: Fixes the days, and the policies' own draws.
        **options: The game's options.

    Example:
        >>> from gridbid.lab.record import evaluate
        >>> played = evaluate("DayAhead-v0", {"GenCo5": "markup"}, days=2, case="six_node")
        >>> played.profit.shape, played["dispatch"].shape
        ((2, 6), (2, 24, 6))
    """
    match = Match(make_game(env, **options), [], policy)
    match.reset(generators(seed, 1))
    return record(match, days)


def record_loop(env: Any, act: Callable[[Any], Any], days: int = 30, seed: int = 0) -> Record:
    """Records your own code as it plays, for `gridbid.lab.metrics`.

    Args:
        env: From `gridbid.parallel_env`, `gymnasium.make`, `gymnasium.make_vec` or
            `gridbid.batch_env`, with or without wrappers. Of several copies, it records the first.
        act: Maps the observations of `env` to its actions.
        days: How many days to play. A new episode begins whenever one ends.
        seed: For the first reset.
    """
    inner = getattr(env, "unwrapped", env)
    if isinstance(env, AECEnv) or not isinstance(inner, ParallelMarket | OneLearner | BatchMarket):
        raise InputError(
            "record_loop takes an environment from parallel_env, gymnasium.make, "
            f"gymnasium.make_vec or batch_env, and not a {type(env).__name__}."
        )
    if getattr(inner, "metadata", {}).get("autoreset_mode") == AutoresetMode.SAME_STEP:
        raise InputError('record_loop cannot see the last day of an episode under "SameStep".')
    game = inner.game
    recorder = Recorder(game, whole("days", days) * game.rounds_per_day)
    (observations, _), ended = env.reset(seed=seed), False
    for _ in range(recorder.count):
        if ended:
            observations, _ = env.reset()
        today, actions, profit = game.today, [], np.zeros(())
        for _ in game.steps:
            observations, _, _, truncated, _ = env.step(act(observations))
            assert game.outcome
            actions.append(game.actions[0])
            profit = profit + game.outcome.profit
        ended = bool(np.any(list(truncated.values()) if isinstance(truncated, dict) else truncated))
        recorder.record.plays.append(PlayedDay.of(game, today, actions))
        recorder.add(profit)
    return recorder.record
