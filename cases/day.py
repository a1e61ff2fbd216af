"""What is known of one day, in each copy of a market."""

from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..core.arrays import Array

__all__ = ["Day", "GridDay", "WindHour"]


@dataclass(eq=False)
class Day(MutableMapping[str, Array]):
    """A day's conditions, and its results so far. Every array has a first axis for the copies.

    Subclasses name their arrays as fields. A day also reads as a mapping from those names, and
    `day | {"name": array}` is a copy with more.

    Attributes:
        extra: The arrays that no field names.
    """

    extra: dict[str, Array] = field(default_factory=dict, kw_only=True)

    @classmethod
    def of(cls, day: Mapping[str, Array], **changes: Array | None) -> Self:
        """A day of this class, with the arrays of `day` and the `changes` that are not None."""
        if isinstance(day, cls) and not changes:
            return day
        kind = type(day) if isinstance(day, cls) else cls
        arrays = {**day, **{name: v for name, v in changes.items() if v is not None}}
        named = {name: arrays.pop(name) for name in list(arrays) if kind._is_field(name)}
        return kind(**named, extra=arrays)

    @classmethod
    def joined(cls, days: Sequence[Mapping[str, Array]]) -> "Day":
        """One batch with the copies of all the `days`, which must have the same arrays."""
        arrays = {name: np.concatenate([day[name] for day in days]) for name in days[0]}
        return type(cls.of(days[0])).of(arrays)

    def take(self, copies: Array | slice) -> Self:
        """The same day with only some copies, chosen by their positions."""
        return self.of({name: values[copies] for name, values in self.items()})

    @classmethod
    def _is_field(cls, name: str) -> bool:
        return name != "extra" and name in cls.__dataclass_fields__

    def __getitem__(self, name: str) -> Array:
        values = getattr(self, name) if self._is_field(name) else None
        return self.extra[name] if values is None else values

    def __setitem__(self, name: str, values: Array) -> None:
        (vars(self) if self._is_field(name) else self.extra)[name] = values

    def __delitem__(self, name: str) -> None:
        setattr(self, name, None) if self._is_field(name) else self.extra.pop(name)

    def __iter__(self) -> Iterator[str]:
        named = (name for name, v in vars(self).items() if v is not None and name != "extra")
        return iter([*named, *self.extra])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __or__(self, more: Mapping[str, Array]) -> Self:
        return self.of({**self, **more})

    def copy(self) -> Self:
        """A day that shares these arrays."""
        return self | {}


@dataclass(eq=False)
class GridDay(Day):
    """A day on a grid.

    Attributes:
        day: (copies,) days since the case's first.
        levels: (copies, periods, series) forecast demand. MW by load is `levels @ shares`.
        capacity: (copies, periods or 1, traders) MW that are available, as forecast.
        actual_levels: As demand turns out, or None if the forecast is right.
        actual_capacity: Likewise.
        cost_change: (copies, periods, traders) per MWh on top of the usual costs, or None.
        required: (copies, periods, requirements) MW of reserve, or None.
        elapsed: (copies,) days or rounds since the episode began. It and the rest are None in a
            game with no memory.
        stored: (copies, stores) MWh at the start.
        output: (copies, units) MW in the period before, or NaN where that is free.
        past_prices: (copies, a day's periods, stores) the latest prices at the stores' nodes,
            if they keep their own charge.
        hours_on: (copies, units) as in `State`, under commitment.
        scheduled: (copies, units) in `Spot-v0`, what the schedule advises a committable unit.
    """

    day: Array
    levels: Array
    capacity: Array
    actual_levels: Array | None = None
    actual_capacity: Array | None = None
    cost_change: Array | None = None
    elapsed: Array | None = None
    stored: Array | None = None
    output: Array | None = None
    past_prices: Array | None = None
    required: Array | None = None
    hours_on: Array | None = None
    scheduled: Array | None = None

    @property
    def actual(self) -> tuple[Array, Array]:
        """The levels and the capacity as they turn out."""
        return (
            self.levels if self.actual_levels is None else self.actual_levels,
            self.capacity if self.actual_capacity is None else self.actual_capacity,
        )


@dataclass(eq=False)
class WindHour(Day):
    """A round of the curtailment market.

    Attributes:
        hour: (copies,) hours since the midnight at which the calendar begins.
        outputs: (copies, plants) MW that the wind allows.
        demand: (copies,) MW.
        volume: (copies,) MW that must be cut.
        standing_bids: (copies, plants) prices per MWh, in a round that takes no new bids.
    """

    hour: Array
    outputs: Array
    demand: Array
    volume: Array
    standing_bids: Array | None = None
