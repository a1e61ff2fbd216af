"""What one period leaves to the next: the stores' charge and the units' output, and the limits they set."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..cases.case import Case
from ..core.arrays import Array, in_period
from ..core.errors import InputError, one_of

__all__ = [
    "STORAGE",
    "Limits",
    "State",
    "day_limits",
    "hours_after",
    "period_by_period",
    "period_limits",
    "storage_rule",
]

STORAGE = ("operator", "bidder")  # who keeps a store's charge
LONG = 1e6  # hours, for longer than any minimum time


class State(NamedTuple):
    """A market between two periods. The first axis of each array is copies or 1.

    Attributes:
        stored: (copies, stores) MWh.
        output: (copies, units) MW in the last period. NaN leaves the next one free.
        hours_on: (copies, units) how long each has run, or minus how long it has been off. It is
            None without commitment.
    """

    stored: Array
    output: Array
    hours_on: Array | None = None

    @classmethod
    def first(cls, case: Case, copies: int = 1, committed: bool = False) -> "State":
        """Where `case` begins, in this many `copies`, with `hours_on` if its units are `committed`."""
        units = case.units
        parts = [case.stores.initial_mwh, units.initial_mw]
        if committed:
            hours = np.clip(units.initial_hours, 1e-9, LONG)
            parts.append(np.where(units.initially_on | ~units.committable, hours, -hours))
        return cls(*(np.tile(v, (copies, 1)) for v in parts))

    def committed(self) -> "State":
        """With `hours_on`. If it had none, a unit has long been on where it has output, and else off."""
        if self.hours_on is not None:
            return self
        return self._replace(hours_on=np.where(self.output > 1e-6, LONG, -LONG))

    def ramping(self, case: Case) -> "State":
        """As the ramp limits of `case` see it: a unit that is off has no output to ramp from."""
        if self.hours_on is None:
            return self
        off = (self.hours_on < 0) & case.units.committable
        return self._replace(output=np.where(off, np.nan, self.output))


class Limits(NamedTuple):
    """The `least` and the `most` MW of each trader, as (copies or 1, periods or 1, traders)."""

    least: Array
    most: Array


def hours_after(before: Array, on: Array, hours: float) -> Array:
    """`State.hours_on`, from that `before` some (copies, periods, units) flags `on` of `hours` each."""
    last = on[:, -1]
    unchanged = np.logical_and.accumulate(on[:, ::-1] == last[:, None], axis=1)
    carried = np.abs(before) * (unchanged[:, -1] & ((before > 0) == last))
    return np.where(last, 1, -1) * (unchanged.sum(axis=1) * hours + carried)


def storage_rule(storage: str, case: Case, constraints: object) -> bool:
    """Whether `case` clears period by period, when this rule of `storage` keeps the stores' charge.

    Raises:
        InputError: If the rule is unknown, or it would split a day that has added `constraints`.
    """
    in_turn = one_of("storage", storage, STORAGE) == "bidder"
    if in_turn and constraints is not None:
        raise InputError(
            'Added constraints are on a whole day, and storage="bidder" clears a period at a time.'
        )
    return in_turn and case.has_state


def _offered(case: Case, offered: Array, copies: int, periods: int) -> Limits:
    """Writable limits from the `offered` MW. A store that offers a share of its power draws that share."""
    most = np.empty((max(copies, len(offered)), periods, len(case.sides)))
    most[:] = offered
    least = np.minimum(case.traders.min_mw, most)
    if case.stores.names:
        power = case.stores.power_mw
        least[..., case.of_stores] *= (most[..., case.of_stores] + (power == 0)) / (
            power + (power == 0)
        )
    return Limits(least, most)


def _ramp_from(case: Case, output: Array, available: Array, least: Array, most: Array) -> None:
    """Narrows one period's (copies, traders) `least` and `most`, after this `output` of the units.

    An outage overrides the ramp down, and a minimum output the ramp up. Withholding overrides neither.
    """
    units = case.ramped
    up, down = case.units.ramps[:, units] * case.period_hours
    last = output[:, units]
    lowest = np.where(np.isnan(last), -np.inf, np.minimum(last - down, available[:, units]))
    least[:, units] = lowest = np.maximum(least[:, units], lowest)
    most[:, units] = np.maximum(np.fmin(most[:, units], last + up), lowest)


def period_limits(case: Case, state: State, offered: Array, available: Array) -> Limits:
    """What each trader of `case` can do in the period after a `state`.

    `offered` and `available` are (copies or 1, 1, traders) MW.
    """
    limits = _offered(case, offered, len(state.stored), 1)
    least, most = (mw[:, 0] for mw in limits)
    if len(case.ramped):
        _ramp_from(case, state.output, available[:, 0], least, most)
    if case.stores.names:
        drawn, delivered = case.stores.limits(state.stored, case.period_hours)
        least[:, case.of_stores] = np.maximum(least[:, case.of_stores], -drawn)
        most[:, case.of_stores] = np.minimum(most[:, case.of_stores], delivered)
    return limits


def day_limits(case: Case, state: State, offered: Array, available: Array, periods: int) -> Limits:
    """The limits in each of a coupled day's `periods` that follow from its first `state` alone.

    Output that cannot have ramped down by then must run. `offered` and `available` are (copies or 1,
    periods or 1, traders) MW of `case`.
    """
    least, most = limits = _offered(case, offered, max(len(state.stored), len(available)), periods)
    if len(units := case.ramped):
        _ramp_from(case, state.output, available[:, 0], least[:, 0], most[:, 0])
        down = case.units.ramps[1, units] * case.period_hours
        # Each period's least is the last one's less the ramp, within its minimum and its availability.
        lowest, able = least[..., units], np.broadcast_to(available, least.shape)[..., units]
        for t in range(1, periods):
            forced = np.minimum(lowest[:, t - 1] - down, able[:, t])
            if (forced <= lowest[:, t]).all() and (np.diff(lowest[:, t - 1 :], axis=1) >= 0).all():
                break
            lowest[:, t] = np.maximum(lowest[:, t], forced)
        least[..., units], most[..., units] = lowest, np.maximum(most[..., units], lowest)
    return limits


def period_by_period(
    case: Case,
    state: State,
    offered: Array,
    available: Array,
    periods: int,
    clear: Callable[[slice, Limits, State], State],
) -> Limits:
    """The limits in each period of a day that clears one period at a time.

    With these limits, the whole day clears at once to the same result.

    Args:
        case: The grid.
        state: That before the first period.
        offered: (copies or 1, periods or 1, traders) MW.
        available: Likewise.
        periods: How many the day has.
        clear: From one period, its limits and the state before it, to the state after it.
    """
    found = []
    for t in range(periods):
        now = slice(t, t + 1)
        found.append(period_limits(case, state, in_period(offered, now), in_period(available, now)))
        if t + 1 < periods:
            state = clear(now, found[-1], state)
    if periods == 1:
        return found[0]
    return Limits(
        *(np.concatenate(np.broadcast_arrays(*mw), axis=1) for mw in zip(*found, strict=True))
    )
