"""Commits a batch of days, one copy at a time, and prices their relaxation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ..coupling import Boundary, CoupledProblem, Weights
from ..operator import Operator
from ..program import Program, Segments, Solution, all_segments, column_slices, pick_periods
from ..results import SolvedProgram
from .highs import FEW
from .model import CommitmentModel, Layout
from .terms import Terms
from .ways import WAYS, optimal

USUAL_GAP = 1e-3  # with more than a `FEW` decisions
NUDGE = 1e-4  # MW
SMALL = 20_000  # weights in a day's limits on flows. With no more, all are there from the start


class Decided(NamedTuple):
    """What is to run.

    Attributes:
        on: (copies, periods, switched).
        gap: (copies,) the share of its offered cost by which each day may be above the best.
        timed_out: (copies,) whether each search stopped at its time limit.
        priced: The prices of the relaxation, or None.
    """

    on: Array
    gap: Array
    timed_out: Array
    priced: SolvedProgram | None = None


@dataclass(frozen=True, eq=False)
class SwitchedDays:
    """Days on which some traders can be switched.

    Attributes:
        operator: What dispatches them.
        segments: The offers, with their bounds while they run.
        levels: (copies or 1, periods or 1, series) demand.
        boundary: Where the days begin and end.
        terms: Those of the switched traders.
    """

    operator: Operator
    segments: Segments
    levels: Array
    boundary: Boundary
    terms: Terms

    @property
    def program(self) -> Program:
        """The full program of each period."""
        return self.operator.screening.program(self.levels, lean=False)

    def decide(self, way: str, relaxed: bool, gap: float | None, seconds: float) -> Decided:
        """Commits each day in a `way` from `WAYS`, to a `gap` or for at most so many `seconds`.

        It adds prices if they are to be `relaxed`, or are those of blocks.

        Raises:
            InputError: If nothing fits the grid.
        """
        p, choices, on, duals = self.program, [], [], []
        for copy in range(
            max(map(len, (*self.segments, self.levels, *self.boundary, self.terms.able)))
        ):
            terms = self.terms.of(copy)
            model = CommitmentModel(*self._stated(p, copy), terms)
            usual = USUAL_GAP * (model.decisions.size > FEW)
            choices.append(choice := WAYS[way](model, usual if gap is None else gap, seconds))
            if choice.cost == np.inf:
                name = self.operator.case.name
                raise InputError(f"No commitment fits the grid of {name}, even with load shedding.")
            on.append(choice.taken & terms.able)
            if relaxed or terms.whole_day:
                most = choice.taken if terms.whole_day else model.most
                duals.append(_lowest_prices(model, p, most)[:, : len(p.low)])
        gaps, late = np.array([(choice.gap, choice.timed_out) for choice in choices]).T
        return Decided(
            np.array(on), gaps, late > 0, self._priced(p, np.array(duals)) if duals else None
        )

    def _priced(self, p: Program, dual: Array) -> SolvedProgram:
        prices = (dual @ p.factors)[..., p.node[: p.offered]] * p.side
        none, solved = dual[..., :0], np.ones(dual.shape[:2], bool)
        return SolvedProgram(p, Solution(none, prices, dual, none, solved), self.levels)

    def _owners(self, p: Program, width: int) -> Array:
        """(2, `width` columns): the trader whose output each is, and whose reserve, or -1."""
        owners = np.full((2, width), -1)
        owners[0, : p.offered] = self.operator.trader
        if place := self.operator.market.column_slices.get("reserve"):
            owners[1, p.offered :][place] = self.operator.case.reserve.unit
        return owners

    def _stated(self, p: Program, copy: int) -> tuple[CoupledProblem, Layout]:
        """One copy's day. A last column, fixed at zero, brings power to the nodes as they have load."""
        operator, terms, ties = self.operator, self.terms.of(copy), self.operator.ties
        case, periods = operator.case, len(terms.able)
        segments, levels = pick_periods(self.segments, self.levels, copy, np.arange(periods))
        day = _with_nudge(ties.problem(p, segments, levels, self.boundary.of(copy)), p, levels)
        position = np.full(len(case.sides) + 1, -1)  # the last is for the columns of no trader
        position[terms.trader] = np.arange(len(terms.trader))
        producer, holder = position[self._owners(p, day.a.shape[1])]

        # Only what has no choice may be spilled.
        forced = np.c_[terms.held, np.ones(periods, bool)][:, producer[: segments.a.shape[-1]]]
        spill = slice(column_slices(p)[3].start, len(p.node))
        day.lo[:, spill] = all_segments(p, segments._replace(lo=segments.lo * forced), levels)[2][
            :, spill
        ]

        ramps, ramped = np.full((2, *terms.able.shape), np.inf), position[case.ramped]
        rows = np.arange(day.low.shape[1])[ties.ramps][ramped >= 0]
        ramps[:, :, ramped[ramped >= 0]] = day.high[:, rows], -day.low[:, rows]
        day.low[:, rows], day.high[:, rows] = -np.inf, np.inf

        lazy = np.zeros(day.low.shape[1], bool)
        lazy[p.islands : len(p.low)] = operator.screening.optional[p.lines]
        lazy &= lazy.sum() * day.a.size > SMALL
        wanted = (day.a < 0) & (day.hi < np.inf) & (np.arange(day.a.shape[1]) >= p.offered)
        return day, Layout(producer, holder, ramps, lazy, -float(day.a[wanted] @ day.hi[wanted]))

    def most_gained(self, prices: Array, reserve_prices: Array, seconds: float) -> Array:
        """(copies, units) the most that each could gain on its offer, per hour and summed over periods.

        Each runs as it likes, within its own limits, at (copies, periods, segments) `prices` and
        (copies, periods, offers) `reserve_prices`. A search takes at most so many `seconds`.
        """
        p, market, units = self.program, self.operator.market, len(self.operator.case.unit_names)
        gains = np.zeros((len(prices), units))
        for copy, gain in enumerate(gains):
            (day, layout), terms = self._stated(p, copy), self.terms.of(copy)
            owner = self._owners(p, day.a.shape[1]).max(axis=0)
            day.a[:, : p.offered] -= prices[copy]
            if place := market.column_slices.get("reserve"):
                day.a[:, p.offered :][:, place] -= reserve_prices[copy]
            others = (owner < 0) | (owner >= units)
            day.lo[:, others] = day.hi[:, others] = 0
            shared = np.ones(day.low.shape[1], bool)
            shared[p.spare_row[p.spare_row >= 0]] = shared[self.operator.ties.ramps] = False
            day.low[:, shared], day.high[:, shared] = -np.inf, np.inf
            model = CommitmentModel(day, layout._replace(lazy=shared & False, offset=0.0), terms)
            taken = optimal(model, 0.0, seconds).taken
            model.relax(taken, taken)
            x = model.highs.x[model.x]
            gain -= np.bincount(
                owner[~others], ((day.a + day.b * x) * x).sum(axis=0)[~others], units
            )
            gain[terms.trader] -= terms.asked(taken & terms.able).sum(axis=0)
        return gains


def _with_nudge(day: CoupledProblem, p: Program, levels: Array) -> CoupledProblem:
    load = np.maximum(levels[0] @ p.spread, 0).sum(axis=0)
    share = load / (load.sum() + 1e-9) + 0.1 / len(load)
    weights = Weights(*(np.pad(w, [(0, 1), (0, 0)]) for w in day.weights))
    weights.now[-1, : len(p.low)] = p.factors @ (share / share.sum())
    columns = {
        name: np.pad(getattr(day, name), [(0, 0), (0, 1)]) for name in ("a", "b", "lo", "hi")
    }
    return day._replace(weights=weights, **columns)


def _lowest_prices(model: CommitmentModel, p: Program, most: Array) -> Array:
    """(periods, rows) multipliers of the relaxation in which no decision is above `most`.

    A nudge of free power picks those of the last MW accepted, or where there is none, one of demand
    picks those of the first. If a cost can fall on any of several periods, it is spread over them.
    """
    nudge, weights, far = model.x[:, -1], model.day.weights.now[-1], 10 * p.shortage_price

    def nudged(mw: Array) -> Array:
        model.highs.set_bounds(nudge, np.minimum(mw, 0), np.maximum(mw, 0))
        model.highs.set_costs(nudge, -far * np.sign(mw))
        model.relax(model.least, most)
        return model.multipliers()

    model.break_ties(False)
    mw = np.full(len(nudge), NUDGE)
    mw[nudged(mw) @ weights <= p.least_price + 1e-3] *= -1
    mw[np.abs(nudged(mw) @ weights) >= far / 2] = 0
    return np.mean([nudged(mw * weight) for weight in 1 + 30 * np.eye(len(mw))], axis=0)
