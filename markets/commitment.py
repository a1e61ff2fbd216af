"""The rules of commitment: who may start or stop, what that is paid, and how the choice is made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..cases.case import Case
from ..core.arrays import Array
from ..core.errors import InputError, number, one_of, warn
from .dispatch.coupling import Boundary
from .dispatch.integer.terms import Terms
from .dispatch.operator import Operator
from .dispatch.program import Segments
from .dispatch.results import Dispatch
from .state import Limits, State

if TYPE_CHECKING:
    from .dispatch.integer.day import SwitchedDays

__all__ = [
    "Commitment",
    "Rule",
    "commit",
    "commitment_rule",
    "run_limits",
    "self_committed",
    "terms_of",
    "within",
]

WAYS = ("optimal", "rounded", "blocks", "self")
PRICES = ("fixed", "relaxed")
TIME_LIMIT = 60.0  # seconds


class Rule(NamedTuple):
    """How units are committed. The fields are the options of `gridbid.clear`.

    Attributes:
        way: "optimal", "rounded", "blocks", or "self" where each unit decides.
        prices: "fixed" or "relaxed".
        gap: The share of the cost within which a search may stop, or None for the default.
        time_limit: Seconds for a day's search.
    """

    way: str
    prices: str = "fixed"
    gap: float | None = None
    time_limit: float = TIME_LIMIT

    @property
    def makes_whole(self) -> bool:
        """Whether the operator chose what runs regardless of losses, and so covers them."""
        return self.way in ("optimal", "rounded")


def commitment_rule(
    case: Case,
    way: Any,
    prices: Any = "fixed",
    gap: Any = None,
    time_limit: Any = None,
    by_period: bool = False,
) -> Rule | None:
    """A user's options for `case` as a `Rule`, or None if there is nothing to commit.

    `way`, `prices`, `gap` and `time_limit` are as there, and True is the usual way. A market that
    clears `by_period` has only "self", and any other has all but that.

    Raises:
        InputError: If one is unknown, or does not go with the others.
    """
    ways = WAYS[-1:] if by_period else WAYS[:-1]
    way = ways[0] if way is True else None if way is False else way
    if way in WAYS and way not in ways:
        market = "Spot-v0 has only" if by_period else "Only Spot-v0 has"
        raise InputError(f'{market} commitment="self". Choose from: {", ".join(ways)}.')
    rule = Rule(
        "" if way is None else one_of("commitment", way, ways),
        one_of("commitment_prices", prices, PRICES),
        None if gap is None else number("commitment_gap", gap, 0, 1),
        TIME_LIMIT if time_limit is None else number("time_limit", time_limit, 0),
    )
    if rule.prices == "relaxed" and not rule.makes_whole:
        raise InputError('commitment_prices="relaxed" needs commitment="optimal" or "rounded".')
    if rule.way not in ("optimal", "blocks") and (gap, time_limit) != (None, None):
        warn('commitment_gap and time_limit count only with commitment="optimal" or "blocks".')
    if rule.way and not len(case.committable):
        warn(f"commitment changes nothing, as no unit of {case.name} is committable.")
    return rule if rule.way and len(case.committable) else None


@dataclass(frozen=True, eq=False)
class Commitment:
    """Which of a batch's committable units run.

    Attributes:
        rule: How they were chosen.
        terms: What they asked, and were held to.
        on: (copies, periods, committable units).
        gap, timed_out: (copies,) as in `Clearing`.
        days: The problem that was solved, or None where units chose for themselves.
    """

    rule: Rule
    terms: Terms
    on: Array
    gap: Array
    timed_out: Array
    days: "SwitchedDays | None" = None


def run_limits(case: Case) -> Array:
    """(2, committable units): the most MW in the first period of a run in `case`, and in the last."""
    units = case.units
    stated = np.array([units.start_mw, units.stop_mw])
    usual = np.maximum(units.ramps * case.period_hours, units.min_mw)
    return np.where(np.isnan(stated), usual, stated)[:, case.committable]


def terms_of(
    case: Case, rule: Rule, state: State, limits: Limits, start: Array, no_load: Array
) -> tuple[Terms, Limits]:
    """The terms of the committable units of `case` under a `rule`, and their limits while they run.

    Args:
        case: The grid, as `Case.committed` gives it.
        rule: Blocks know nothing of minimum times, and can stop at once.
        state: That before the first period.
        limits: (copies, periods, traders) those if every unit ran all day.
        start, no_load: (copies or 1, periods or 1, traders) money for a start, and per hour.
    """
    assert state.hours_on is not None
    own, units, hours, blocks = (
        case.committable,
        case.units,
        case.period_hours,
        rule.way == "blocks",
    )
    least, most, minimum = limits.least[..., own], limits.most[..., own], units.min_mw[own]
    so_far, elapsed = state.hours_on[:, None, own], hours * np.arange(most.shape[1])[:, None]
    up, down = np.array([units.min_up_hours, units.min_down_hours])[:, own] * (not blocks)
    start_mw, stop_mw = run_limits(case)
    # An outage overrides a minimum time, and the limit on stopping.
    working, was_on = (most >= minimum - 1e-9) & (most > 0), so_far > 0
    may_linger = np.concatenate([working[:, 1:], working[:, -1:]], axis=1) & (not blocks)
    too_soon = np.abs(so_far) + elapsed < np.where(was_on, up, down) - 1e-9
    last = np.broadcast_to(state.output[:, None, own], least[:, :1].shape)
    too_high = np.concatenate([last, least[:, :-1]], axis=1) > stop_mw + 1e-6
    held = np.logical_and.accumulate(was_on & working & (too_soon | too_high) & (not blocks), 1)
    # What cannot have ramped down yet binds only a unit that cannot have stopped either.
    running = Limits(limits.least.copy(), limits.most)
    running.least[:, 1:, own] = np.where(held | blocks, least, np.minimum(minimum, most))[:, 1:]

    by_period = np.broadcast_arrays(
        was_on,
        held,
        working & (was_on | ~too_soon),
        no_load[..., own],
        start[..., own] / hours,
        units.stop_cost[own] / hours * (not blocks),
        start_mw,
        np.where(may_linger, stop_mw, np.inf),
    )
    rank = np.argsort(np.argsort(np.array(units.names)[own])) / len(own)
    periods = np.maximum(np.ceil(np.array([up, down]) / hours - 1e-9), 1)
    return Terms(own, rank, periods[0], periods[1], blocks, *by_period), running


def within(limits: Limits, terms: Terms, on: Array) -> Limits:
    """The `limits` of running traders, cut to where those with `terms` are (copies, periods, ...) `on`."""
    least, most = (np.broadcast_to(mw, (*on.shape[:2], mw.shape[2])).copy() for mw in limits)
    least[..., terms.trader] *= on
    cut = np.minimum(most[..., terms.trader], terms.most(on))
    most[..., terms.trader] = np.maximum(cut, least[..., terms.trader])
    return Limits(least, most)


def self_committed(
    rule: Rule, terms: Terms, limits: Limits, run: Array
) -> tuple[Commitment, Limits]:
    """One period under this `rule`, in which units choose within their `terms` and running `limits`.

    `run` is (copies, 1, traders) whether each wants to. One that is held on against its wish
    ramps down to where it can stop. It returns what runs, and the limits that leaves.
    """
    wanted = run[..., terms.trader]
    on = terms.held | (wanted & terms.able)
    least, most = limits = within(limits, terms, on)
    leaving = np.maximum(
        np.minimum(most[..., terms.trader], terms.stop_mw), least[..., terms.trader]
    )
    most[..., terms.trader] = np.where(wanted, most[..., terms.trader], leaving)
    return Commitment(rule, terms, on, np.zeros(len(on)), np.zeros(len(on), bool)), limits


def commit(
    operator: Operator,
    rule: Rule,
    terms: Terms,
    running: Limits,
    segments: Callable[[Limits], Segments],
    levels: Array,
    boundary: Boundary,
) -> tuple[Commitment, Dispatch]:
    """Decides what runs, and dispatches it. A search that reaches its time limit gives a warning.

    Args:
        operator: What dispatches.
        rule: How to decide.
        terms: Those of the traders that can be switched.
        running: All traders' limits, while they run.
        segments: The offers within some limits.
        levels: (copies or 1, periods or 1, series) demand.
        boundary: Where the days begin and end.
    """
    from .dispatch.integer.day import SwitchedDays

    days, program = SwitchedDays(operator, segments(running), levels, boundary, terms), None
    while program is not days.program:  # a large grid takes in lines as they fill
        program = days.program
        found = days.decide(rule.way, rule.prices == "relaxed", rule.gap, rule.time_limit)
        on = terms.spread(found.on, len(operator.case.sides), True)
        offered = segments(within(running, terms, found.on))
        solved = operator.solve(offered, levels, boundary._replace(on=on))
    if found.timed_out.any():
        warn(
            f"The search for what to run reached its time_limit of {rule.time_limit:g} s, with a gap "
            f"of {found.gap[found.timed_out].max():.2%}. It keeps the best choice that it found."
        )
    commitment = Commitment(rule, days.terms, found.on, found.gap, found.timed_out, days)
    return commitment, replace(solved, priced=found.priced)
