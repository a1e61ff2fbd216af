"""One tab's market: it plays a day at a time, and keeps only what the page shows."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, warn
from ...core.files import replacing
from ...core.schema import validate
from ...envs.display.scene import scenery
from .. import runs
from ..config import Config
from ..record import Record, notes_of, rounds
from ..report.stored import StoredRun
from ..scoring.search import PlayedDay
from ..script import Event, HandBid
from ..support.folder import RunFolder
from ..support.inputs import map_paths
from .seat import Reply, best_reply

DAYS_IN_FULL, DAYS_IN_BRIEF = 7, 365
LONGEST = 1_000_000  # days


class Round(NamedTuple):
    """One round's `profit` by unit, its `detail`, and its policies' `notes`."""

    profit: Array
    detail: dict[str, Array]
    notes: dict[str, Array]


class Session:
    """The run of a `config`, for as long as someone plays it.

    Attributes:
        match: What is played.
        daily: The latest days' (units,) profits.
        total: (units,) profit since the first day.
        reply: What the last bid by hand came to, or None.
        stopped: Why it cannot go on, or blank.
    """

    def __init__(self, config: Config) -> None:
        quick = "engine" in config.model_fields_set or "constraints" in config.options
        changes = {"days": LONGEST} | ({} if quick else {"engine": "compiled"})
        self.config = config.portable().model_copy(update=changes)
        self.match = runs.opening(self.config)
        self.game, self.scene = self.match.game, scenery(self.match.game)
        if any(hasattr(policy, "foresee") for policy, _ in self.match.rivals.groups):
            raise InputError("Perfect foresight needs a run's last day, and the panel has none.")
        self._rounds: deque[Round] = deque(maxlen=DAYS_IN_FULL * self.game.rounds_per_day)
        self.daily: deque[Array] = deque(maxlen=DAYS_IN_BRIEF)
        self.total, self.days, self.stopped = np.zeros(len(self.game.plants.names)), 0, ""
        self.reply: Reply | None = None
        self._recent: StoredRun | None = None

    def play_day(self) -> list[PlayedDay]:
        """Plays one more day, and returns its rounds. After a failure it only saves what came before."""
        if self.stopped:
            raise InputError(self.stopped)
        game, plays, played = self.game, list[PlayedDay](), []
        self.stopped = f"Day {self.days + 1:,} failed. Save the days before it, or reset."
        for profit in rounds(self.match, game.rounds_per_day, plays):
            assert game.outcome
            detail = {k: np.array(v[0], np.float32) for k, v in game.detail(game.outcome).items()}
            played.append(Round(profit[0], detail, notes_of(self.match)))
        self._rounds.extend(played)
        self.daily.append(sum((one.profit for one in played), np.zeros(())))
        self.total, self.days = self.total + self.daily[-1], self.days + 1
        self.stopped, self._recent = "", None
        return plays

    def add_event(self, **fields: Any) -> Event:
        """Adds the event with these `fields`, from the next day."""
        event = validate(Event, fields | {"day": self.days + 1}, "The shock")
        self.match.add(event)
        return event

    def bid(self, unit: Any, offer: dict[str, Any]) -> None:
        """Plays the next day with this `offer` for a `unit`, and looks for the best reply."""
        bid = validate(HandBid, {"day": self.days + 1, "unit": unit, "offer": offer}, "The bid")
        self.match.add(bid)
        agent, slot = self.match.seat_of(bid.unit)
        plays = self.play_day()
        profit = self.game.by_agent(self.daily[-1][None])[0, agent]
        self.reply = best_reply(self.game, plays, bid, agent, slot, float(profit))

    @property
    def recent(self) -> StoredRun:
        """The last `DAYS_IN_FULL` days, as a run whose first day is 1."""
        if self._recent is None:
            profit, details, notes = zip(*self._rounds, strict=True)
            arrays = {name: np.array([one[name] for one in details]) for name in details[-1]}
            none = np.full(len(self.total), np.nan)
            noted = {name: np.array([one.get(name, none) for one in notes]) for name in notes[-1]}
            units = Record(self.game, np.array(profit), arrays, noted, []).unit_table()
            self._recent = StoredRun.of(self.scene, arrays, units)
        return self._recent

    def save(self, parent: Path) -> RunFolder:
        """Plays the same days again into a new run folder under `parent`, with its `config.toml`."""
        import tomli_w

        if not self.days:
            raise InputError("No day has been played yet.")
        bids = [bid for own in self.match.bids.values() for bid in own]
        script = {"events": _up_to(self.days, self.match.events), "bids": _up_to(self.days, bids)}
        unused = {"train", "benchmark", "description"}
        data = self.config.model_dump(exclude_unset=True, exclude_none=True, exclude=unused)
        data |= {"version": 1, "name": "panel", "days": self.days} | script
        data = map_paths(
            data, lambda text: str(Path(text).resolve()) if Path(text).exists() else text
        )
        text, folder = tomli_w.dumps(data), _new_folder(parent)
        with replacing(folder / "config.toml") as file:
            file.write_text(text, encoding="utf-8")
        again = runs.run(validate(Config, data, "config.toml"), folder).table("units").profit.sum()
        if not np.isclose(again, self.total.sum(), rtol=1e-6, atol=0.01):
            warn("The saved run differs from what was played: a policy does not keep to its seed.")
        return RunFolder(folder)


def _up_to(day: int, items: Sequence[Event | HandBid]) -> list[dict[str, Any]]:
    return [item.model_dump(exclude_none=True) for item in items if item.day <= day]


def _new_folder(parent: Path) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    for number in range(1, 10**6):
        try:
            (folder := parent / f"panel-{number}").mkdir()
            return folder
        except FileExistsError:
            continue
    raise InputError(f"{parent} has no free name for a run.")
