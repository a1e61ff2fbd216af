"""Clears a day whose periods are coupled by stores or ramps, on either engine."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from .audit import Audit, cost_gap
from .compiled.periods import clear_periods
from .coupled_prices import settle_prices
from .coupling import Boundary, Coupling
from .engines import Engines
from .optimality import complementary
from .program import Program, Segments, Solution, empty_solution
from .working_set import NEARLY, ByClarabel, WorkingSet, by_compiled, near_limits

SMALL = 1_000  # with no more offers than this in a day, all of them are free from the start


class CoupledDay:
    """One copy's day.

    Args:
        coupling: Its ties.
        p: The full program of each period.
        segments: The offers, as (1, periods, segments).
        levels: (1, periods, series) demand.
        boundary: Where this copy's day begins and ends.
    """

    def __init__(
        self, coupling: Coupling, p: Program, segments: Segments, levels: Array, boundary: Boundary
    ) -> None:
        self.coupling, self.p, self.levels, self.boundary = coupling, p, levels, boundary
        self.segments = coupling.reluctant(segments)
        self.day = coupling.problem(p, self.segments, levels, boundary)

    def solve(self, engines: Engines, audit: Audit | None = None) -> Solution:
        """The checked answer of `engines`, as one copy. An `audit` takes in its gap from Clarabel's.

        Raises:
            InputError: If nothing fits, even with load shedding.
        """
        p, day, found = self.p, self.day, self._guess()
        self._solve(engines, found)
        while self.coupling.hold_ramps(found.x[:, : p.offered], day.low, self.boundary):
            self._solve(engines, found)
        x, (y, ambiguous) = (
            found.x,
            settle_prices(p, day, found.x, found.y, self.levels[0] @ p.spread),
        )
        if not self._optimal(found, y):
            y = found.y
            engines.unfinished += len(x)
        if audit is not None:
            audit.add(*self._gaps(found, y, ambiguous), len(x))
        dual = y[None, :, : len(p.low)]
        prices = (dual @ p.factors)[..., p.node[: p.offered]] * p.side
        offered, slack = x[None, :, : p.offered], x[None, :, p.offered : len(p.node)]
        return Solution(offered, prices, dual, slack, np.ones((1, len(x)), bool))

    def _solve(self, engines: Engines, found: WorkingSet) -> None:
        """The compiled engine, then Clarabel with an exact finish, then Clarabel's answer as it comes."""
        if engines.engine == "compiled":
            if found.solve(by_compiled) and self._optimal(found):
                return
            engines.fallbacks += len(found.x)
        if found.solve_once(rough := ByClarabel(quick=True)) or found.solve(rough):
            found.narrow()
            if found.solve(by_compiled) and self._optimal(found):
                return
        found.free, exact = found.movable.copy(), ByClarabel(quick=False)
        if found.solve(exact) and self._optimal(found):
            engines.unfinished += len(found.x)
            return
        if exact.reported == "PrimalInfeasible":
            raise InputError(
                f"No dispatch fits the grid of {self.coupling.case.name}, with its stores and ramp "
                "limits, even with load shedding."
            )
        from .solver import stalled

        raise stalled(exact.reported)

    def _optimal(self, found: WorkingSet, y: Array | None = None) -> bool:
        """Whether what was `found` meets the optimality conditions, with its own multipliers or `y`."""
        day, x = self.day, found.x
        margins, y = (found.margins, found.y) if y is None else (day.margins(x, y), y)
        columns = complementary(x, day.lo, day.hi, margins)
        return bool((columns & complementary(found.sums, day.low, day.high, -y)).all())

    def _guess(self) -> WorkingSet:
        """From the periods cleared one by one: with the stores idle, charging and discharging."""
        p, day, coupling = self.p, self.day, self.coupling
        trials = [self._apart(self._with_stores(np.zeros(p.offered), np.zeros(p.offered)))]
        idle_x, idle_y = trials[0]
        if coupling.case.stores.names:
            prices = idle_y[0, :, : len(p.low)] @ p.factors[:, coupling.case.stores.node]
            trials.append(self._apart(self._busy_stores(prices)))
        x, y = (np.concatenate(values) for values in zip(*trials, strict=True))

        margins = day.margins(idle_x[0], idle_y[0])
        near = np.abs(margins) < NEARLY
        free = ((x > day.lo) & (x < day.hi)).any(axis=0) | (x != x[0]).any(axis=0) | near
        if coupling.case.stores.names:
            # Its best period to buy in, and to sell in, hold the worth of an idle store's energy.
            for own, best in (coupling.draws, np.argmin), (coupling.delivers, np.argmax):
                segments = np.flatnonzero(own.any(axis=1))
                free[best(margins[:, segments], axis=0), segments] = True
        free[:, len(p.node) :] = True
        taken = (y != 0).any(axis=0)
        for trial in x[1:]:
            taken[:, : len(p.low)] |= near_limits(day, day.weights.sums(trial))[:, : len(p.low)]
        if len(coupling.up):
            moves = np.diff(x[..., : p.offered] @ coupling.outputs, axis=1)
            too_fast = (moves < -coupling.down) | (moves > coupling.up)
            taken[1:, coupling.ramps] = too_fast.any(axis=0)
            # A unit that is held back stays so for some periods, while others make up for it.
            free[:, : p.offered] |= coupling.outputs @ too_fast.any(axis=(0, 1)) > 0
        if len(free) * p.offered <= SMALL:
            free[:, : p.offered + p.own.shape[1]] = True
        return WorkingSet(day, np.clip(idle_x[0], day.lo, day.hi), idle_y[0], free, taken)

    def _with_stores(self, a: Array, running: Array) -> Segments:
        """The offers, with `a` added to their prices, and only the stores' segments that are `running`."""
        s, coupling = self.segments, self.coupling
        stopped = (coupling.draws + coupling.delivers).any(axis=1) & (running == 0)
        lo, hi = (np.where(coupling.padded(stopped, s), 0, bound) for bound in (s.lo, s.hi))
        return s._replace(a=s.a + coupling.padded(a, s), lo=lo, hi=hi)

    def _busy_stores(self, prices: Array) -> Segments:
        """Two copies: stores that charge wherever that could pay at these `prices`, or that discharge."""
        stores, draws, delivers = (
            self.coupling.case.stores,
            self.coupling.draws,
            self.coupling.delivers,
        )
        round_trip = stores.charge_efficiency * stores.discharge_efficiency
        a = np.array(
            [
                draws @ (prices.max(axis=0) * round_trip),
                delivers @ (prices.min(axis=0) / round_trip),
            ]
        )
        return self._with_stores(
            a[:, None], np.array([draws.sum(axis=1), delivers.sum(axis=1)])[:, None]
        )

    def _apart(self, segments: Segments) -> tuple[Array, Array]:
        """(copies, periods, ...) amounts and multipliers with no ties. A failed period is only a guess."""
        (periods, columns), rows = self.day.a.shape, self.day.low.shape[1]
        out = empty_solution(self.p, len(segments.a), periods)
        clear_periods(self.p, segments, self.levels, out, False)
        x, y = np.zeros((len(out.x), periods, columns)), np.zeros((len(out.x), periods, rows))
        x[..., : self.p.offered], x[..., self.p.offered : len(self.p.node)] = out.x, out.slack
        y[..., : len(self.p.low)] = np.where(out.solved[..., None], out.dual, 0)
        return np.nan_to_num(x, posinf=0, neginf=0), y

    def _gaps(self, ours: WorkingSet, y: Array, ambiguous: Array) -> tuple[float, float]:
        """As `audit.dispatch_gaps`, over the whole day."""
        p, x, day = self.p, ours.x, self.day._replace(pull=0 * self.day.pull)
        theirs = WorkingSet(day, x.copy(), 0 * y, ours.free.copy(), ours.taken.copy())
        if not theirs.solve(ByClarabel(quick=False)):
            return np.inf, np.inf
        ours_cost, their_cost = (((day.a + day.b * mw) * mw).sum() for mw in (x, theirs.x))
        # What our prices prove falls short of our cost by what columns and rows would gain at them.
        margins, sums = day.margins(x, y), day.weights.sums(x)
        room = np.where(margins > 0, day.hi, day.lo) - x
        spare = sums - np.where(y > 0, day.low, day.high)
        unproven = np.where(np.isfinite(room), room, 0) * margins
        proven = ours_cost - unproven.sum() - (np.where(np.isfinite(spare), spare, 0) * y).sum()
        size = np.abs((day.a + day.b * x) * x)[:, : len(p.node)].sum() + np.abs(x).sum()
        # Clarabel cannot tell an offer that is very near a bound from one that is on it.
        near = np.minimum(x - day.lo, day.hi - x)
        unique = ~ambiguous & ~((near > 0) & (near < 0.01)).any()
        price_gaps = np.abs((y - theirs.y)[unique, : len(p.low)] @ p.factors)
        return cost_gap(ours_cost, proven, their_cost, size), float(price_gaps.max(initial=0))
