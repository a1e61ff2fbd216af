"""Sorts a table's rows into days of equal periods."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError, some_of, warn
from ...core.limits import MAX_PERIODS
from .table import Table
from .times import DAY, TIME, Times, usual_steps

SPRING, AUTUMN = (3, 4, 9, 10), (3, 4, 10, 11)  # the months in which clocks go forward, and back
EARLY = 240  # minutes: clocks change before this time, on a Sunday

Slots = dict[int, int]  # a day's row of the table for each period, from 0


class NumberedDays:
    """The days of a `table` whose `times` are numbered periods."""

    def __init__(self, table: Table, times: Times) -> None:
        self.table, self.dated = table, times.dated
        self.days: dict[int, Slots] = {}
        self.hours: float | None = None
        self._fill(times)
        lengths = Counter(map(len, self.days.values()))
        inner = Counter(len(self.days[day]) for day in sorted(self.days)[1:-1])
        self.length = max(
            lengths, key=lambda n: (inner[n] > 1 and inner[n], n % 24 == 0, lengths[n], n)
        )
        if self.length > MAX_PERIODS:
            raise InputError(
                f"{table.source} has {self.length:,} periods in a day, and the limit is "
                f"{MAX_PERIODS:,}. Add a date column."
            )
        if self.dated and not times.by_clock and self.length % 24 == 0:
            self.hours = 24 / self.length

    def _fill(self, times: Times) -> None:
        self.first = min(int(times.places.min()), 1)
        for row, (day, period) in enumerate(
            zip(times.days.tolist(), times.places.tolist(), strict=True)
        ):
            if self.days.setdefault(day, {}).setdefault(int(period) - self.first, row) != row:
                self.table.report(row, TIME, f"period {period:g} appears twice in one day")
        self._refine()

    def _refine(self) -> None:
        """Where runs of whole days have different numbers of periods, repeats the longer periods."""
        counts = [len(self.days[day]) for day in sorted(self.days)]
        whole = all(max(slots) == len(slots) - 1 for slots in self.days.values())
        # Only days between others can show that they are whole, and not cut short.
        sizes = {n for n in counts[1:-1] if n % 24 == 0 and counts.count(n) > 1}
        if self.dated and whole and len(sizes) > 1:
            finest = int(np.lcm.reduce(list(sizes)))
            self._warn_of_change(DAY / finest)
            for day, slots in self.days.items():
                usual = min(sizes, key=lambda n: abs(n - len(slots)))
                self.days[day] = {
                    i: slots[i * usual // finest] for i in range(len(slots) * finest // usual)
                }

    def _warn_of_change(self, step: float) -> None:
        warn(
            f"{self.table.source} changes its resolution. All of it is read in steps of {step:g} minutes."
        )

    def name(self, day: int) -> str:
        """What messages call a `day`."""
        return str(dt.date.fromordinal(day)) if self.dated else f"day {day - 1}"

    def _place(self, slot: int) -> str:
        return f"period {slot + self.first}"

    def _changes_clock(self, day: int, months: Sequence[int]) -> bool:
        date = dt.date.fromordinal(day)
        return self.dated and date.weekday() == 6 and date.month in months

    def whole_days(self) -> list[int]:
        """The days in order, without a first or last one that the file has only a part of."""
        order = sorted(self.days)
        cut = []
        for day, edge in [(order[0], self.length - 1), (order[-1], 0)] * (
            self.dated and len(order) > 1
        ):
            slots = self.days[day]
            unbroken = max(slots) - min(slots) + 1 == len(slots) and edge in slots
            cut += [day] * (len(slots) < self.length and unbroken and not self._is_short(day))
        if cut:
            dates = " and ".join(map(self.name, cut))
            warn(f"{self.table.source} has only a part of {dates}, which is left out.")
        return [day for day in order if day not in cut]

    def _is_short(self, day: int) -> bool:
        slots = self.days[day]
        counted = self.length % 24 == 0 and max(slots) == len(slots) - 1
        return counted and len(slots) == self.length * 23 // 24 and self._changes_clock(day, SPRING)

    def rows_of(self, day: int) -> tuple[list[int], list[int]]:
        """The table's row for each period of a `day` of the usual length, and of the day as it ran."""
        slots, hour = self.days[day], self.length // 24
        in_order = [slots[slot] for slot in sorted(slots)]
        # Clocks change early on a Sunday. Repeat the first hour, or drop the third.
        if self._is_short(day):
            return in_order[:hour] + in_order, in_order
        counted = self.length % 24 == 0 and max(slots) == len(slots) - 1
        if counted and len(slots) == self.length + hour and self._changes_clock(day, AUTUMN):
            return in_order[: 2 * hour] + in_order[3 * hour :], in_order
        where = (
            f"{self.table.source}, {self.name(day)}"
            if self.dated or len(self.days) > 1
            else self.table.source
        )
        if missing := [self._place(slot) for slot in range(self.length) if slot not in slots]:
            self.table.problems.append(f"{where}: no row for {some_of(missing, 10)}.")
        elif len(slots) > self.length:
            self.table.problems.append(
                f"{where}: {len(slots)} periods, but other days have {self.length}."
            )
        return [slots.get(slot, 0) for slot in range(self.length)], in_order


class ClockDays(NumberedDays):
    """The days of a `table` whose `times` are times of day."""

    def __init__(self, table: Table, times: Times) -> None:
        self.repeated: dict[int, Slots] = {}
        self.skipped: dict[int, range] = {}
        super().__init__(table, times)
        self.length = max(max(slots) for slots in self.days.values()) + 1
        self.hours = self.step / 60 if len(table) > 1 else None
        if (
            len(self.days) > 1
            and all(len(slots) < self.length for slots in self.days.values())
            and len(self.days) < 3
        ):
            raise InputError(
                f"{table.source} has no whole day. "
                f"It starts at {self._place(min(self.days[min(self.days)]))}."
            )

    def _fill(self, times: Times) -> None:
        minutes = times.days * float(DAY) + times.places
        usual = {
            day: step for day, step in usual_steps(minutes).items() if step >= 1 and DAY % step == 0
        }
        rows_on = Counter(times.days.tolist())
        # A day with a row or two says nothing of the resolution, unless no day has more.
        usual = {day: step for day, step in usual.items() if rows_on[day] > 2} or usual
        self.step = step = int(
            np.gcd.reduce([DAY, *(np.round(list(usual.values()) or np.diff(minutes))).astype(int)])
        )
        if len(set(usual.values())) > 1:
            self._warn_of_change(step)
        phases, counts = np.unique(times.places % step, return_counts=True)
        on_grid = times.places % step == phases[counts.argmax()]
        if not on_grid.all():
            row = self.table.rows[int(on_grid.argmin())][0]
            warn(
                f"{self.table.source}: {(~on_grid).sum():,} rows, from row {row}, lie between "
                f"its steps of {step} minutes, and are left out."
            )
        self.origin = times.places[on_grid].min()
        order = np.flatnonzero(on_grid)[np.argsort(minutes[on_grid], kind="stable")]
        # Each row lasts until the next, if that is a usual step away on its day or on one beside it.
        distinct = np.unique(minutes[order])
        gaps = np.append(np.diff(distinct), 0)[np.searchsorted(distinct, minutes[order])]
        for row, gap in zip(order.tolist(), gaps.tolist(), strict=True):
            day, clock = int(times.days[row]), float(times.places[row])
            near = [usual.get(day + i) for i in (0, -1, 1)]
            lasts = gap if gap in near else usual.get(day, step)
            first = round((clock - self.origin) / step)
            for slot in range(first, first + max(int(min(lasts, DAY - clock) // step), 1)):
                self._put(day, slot, row, clock)
        for day, slots in self.days.items():
            self._fill_skipped_hour(day, slots)

    def _put(self, day: int, slot: int, row: int, clock: float) -> None:
        if self.days.setdefault(day, {}).setdefault(slot, row) == row:
            return
        again = self.repeated.setdefault(day, {})
        once_more = clock < EARLY and slot not in again and len(again) * self.step < 60
        if once_more and self._changes_clock(day, AUTUMN):
            again[slot] = row
        else:
            self.table.report(row, TIME, f"{self.name(day)} {self._place(slot)} appears twice")

    def _fill_skipped_hour(self, day: int, slots: Slots) -> None:
        """When the clocks go forward, the hour before stands in for the one that is skipped."""
        hour = 60 // self.step
        missing = [slot for slot in range(min(slots), max(slots)) if slot not in slots]
        one_hour = hour and len(missing) == hour and missing[-1] - missing[0] == hour - 1
        if (
            one_hour
            and missing[0] * self.step + self.origin < EARLY
            and self._changes_clock(day, SPRING)
        ):
            self.skipped[day] = range(missing[0], missing[-1] + 1)
            slots.update({slot: slots.get(slot - hour, slots[missing[0] - 1]) for slot in missing})

    def _place(self, slot: int) -> str:
        return "{:02}:{:02}".format(*divmod(int(self.origin + slot * self.step), 60))

    def _is_short(self, day: int) -> bool:
        return False

    def rows_of(self, day: int) -> tuple[list[int], list[int]]:
        rows, _ = super().rows_of(day)
        if again := self.repeated.get(day):
            return rows, rows[: max(again) + 1] + list(again.values()) + rows[max(again) + 1 :]
        return rows, [row for slot, row in enumerate(rows) if slot not in self.skipped.get(day, ())]
