"""The day-ahead auction, for batches of offers that have been checked."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..cases.case import Case
from ..core.arrays import Array, in_period
from ..core.errors import InputError, one_of
from .clearing import Clearing
from .commitment import Commitment, Rule, commit, self_committed, terms_of, within
from .dispatch.coupling import Boundary
from .dispatch.operator import Operator
from .dispatch.parts import PARTS
from .dispatch.parts.reserve import with_requirement
from .dispatch.program import Segments
from .dispatch.results import Dispatch
from .offers import Offers, truthful
from .pricing import pricing_rule
from .state import Limits, State, day_limits, period_by_period, storage_rule

__all__ = ["NO_EXTRAS", "DayAheadAuction", "Extras", "energy_only"]

CONGESTION = tuple(PARTS)


class Extras(NamedTuple):
    """What a day has besides energy. Arrays are (copies or 1, periods or 1, ...), or None.

    Attributes:
        required: (requirements) MW of reserve. With None, there is no market for it.
        reserve: (offers) prices per MW and hour. By default, their true ones.
        start, no_load: (traders) money for a start, and for an hour's running. By default the true costs.
        run: (traders) whether each wants to run, where units commit themselves.
    """

    required: Array | None = None
    reserve: Array | None = None
    start: Array | None = None
    no_load: Array | None = None
    run: Array | None = None


NO_EXTRAS = Extras()


def energy_only(what: str, case: Case, committed: bool = False) -> None:
    """Raises `InputError` if `case` requires reserve, or its units are `committed`, as `what` has neither."""
    if committed:
        raise InputError(f"{what} cannot take commitment.")
    if case.requirement.zones:
        raise InputError(f"{what} cannot take a reserve_requirement, and {case.name} has one.")


class DayAheadAuction:
    """Clears batches of offers, with no checks on their arrays.

    Args:
        case: The grid.
        congestion: "nodal" keeps to the branches' limits. "redispatch" leaves them to real time,
            and so does "zonal", which gives each zone a price.
        pricing: A name in `PRICING_RULES`, or "module:function".
        engine: "clarabel" or "compiled".
        shares: (series, loads), so that the loads' MW are `levels @ shares`. By default the case's.
        most: (traders,) the most MW that each ever offers. By default what is available.
        constraints: A function from a `dispatch.added.Model` to more cvxpy constraints.
        storage: "operator" clears a day with stores or ramps at once, and "bidder" period by period.
        rule: How units are committed, or None if all run. The case is then as `Case.committed`.

    Attributes:
        operator: What dispatches offers with as many steps as the true costs have.
    """

    def __init__(
        self,
        case: Case,
        congestion: str = "nodal",
        pricing: str = "uniform",
        engine: str = "clarabel",
        shares: Array | None = None,
        most: Array | None = None,
        constraints: Any = None,
        storage: str = "operator",
        rule: Rule | None = None,
    ) -> None:
        pricing_rule(pricing)  # refuses an unknown name now
        if constraints is not None:
            energy_only("A market with added constraints", case, bool(rule))
        if rule and rule.way != "self" and storage == "bidder":
            raise InputError(
                'Commitment is for a whole day, and storage="bidder" clears a period at a time.'
            )
        self.case, self.pricing, self.rule = case, pricing, rule
        self.storage, self._in_turn = storage, storage_rule(storage, case, constraints)
        self.shares = case.loads.shares if shares is None else shares
        self.congestion, self.constraints = (
            one_of("congestion", congestion, CONGESTION),
            constraints,
        )
        self._settings: dict[str, Any] = {"shares": shares, "engine": engine, "most": most}
        self._operators: dict[int, Operator] = {}
        self.operator = self.operator_for(case.traders.step_mw.shape[1])

    def operator_for(self, steps: int) -> Operator:
        """The operator for offers with this many `steps`. Each block is a segment of its own."""
        if steps not in self._operators:
            trader = np.tile(np.arange(len(self.case.sides)), steps + 1)
            self._operators[steps] = Operator(
                self.case,
                trader,
                constraints=self.constraints,
                congestion=self.congestion,
                blocks=steps + 1,
                **self._settings,
            )
        return self._operators[steps]

    @cached_property
    def _quick(self) -> "DayAheadAuction":
        """A twin on the compiled engine, for results that only prepare those that are shown."""
        settings: dict[str, Any] = self._settings | {"engine": "compiled"}
        return DayAheadAuction(self.case, self.congestion, storage=self.storage, **settings)

    def clear(
        self,
        offers: Offers,
        levels: Array,
        cost_change: Array | None = None,
        state: State | None = None,
        available: Array | None = None,
        final: Array | None = None,
        extras: Extras = NO_EXTRAS,
    ) -> Clearing:
        """Clears every period of every copy.

        Args:
            offers: Arrays of (copies or 1, periods or 1, traders), with the capacity set.
            levels: (copies or 1, periods or 1, series) demand.
            cost_change: As in `Trades`. It changes profits, and not the offers.
            state: That before the first period. By default the case's own first.
            available: MW, shaped as the offers, if more than is offered. Only these override a ramp.
            final: (copies or 1, stores) MWh at which the operator ends. By default, as it began.
            extras: Reserve, and the bids that go with commitment.
        """
        case = self.case
        if not (case.has_state or self.rule):
            return self._within(offers, levels, None, None, cost_change, extras=extras)
        state = state or State.first(case, committed=bool(self.rule))
        state = state.committed() if self.rule else State(state.stored, state.output)
        available = offers.capacity if available is None else available
        periods = max(v.shape[1] for v in (levels, *vars(offers).values()) if v is not None)
        boundary, stored = None, [state.stored]
        if self._in_turn:

            def one(now: slice, limits: Limits, state: State) -> State:
                own = Extras(*(None if v is None else in_period(v, now) for v in extras))
                offered, demand = offers.in_period(now), in_period(levels, now)
                after = self._quick._within(offered, demand, limits, before=state, extras=own).after
                stored.append(after.stored)
                return after

            limits = period_by_period(
                case, state.ramping(case), offers.capacity, available, periods, one
            )
        else:
            limits = day_limits(case, state.ramping(case), offers.capacity, available, periods)
            boundary = Boundary(state.stored, state.stored if final is None else final, available)
        charge = None if boundary else np.stack(np.broadcast_arrays(*stored), axis=1)
        return self._within(offers, levels, limits, boundary, cost_change, state, extras, charge)

    def idle(self, levels: Array, capacity: Array, cost_change: Array | None) -> Clearing:
        """The market at true costs, with stores idle, no ramp limits and no reserve.

        Its prices stand in for the past when a market opens. Under a rule of commitment, a
        committable unit has no minimum, and spreads its no-load cost over its full output. `levels`,
        `capacity` and `cost_change` are shaped as in `clear`.
        """
        offers, traders = truthful(self.case, capacity, cost_change), self.case.traders
        most = capacity * (np.array(self.case.kinds) != "store")
        least = np.minimum(traders.min_mw, most) * (np.array(self.case.kinds) != "store")
        if self.rule:
            spread = traders.committable * traders.cost_c / np.maximum(traders.capacity_mw, 1e-9)
            offers, least = replace(offers, a=offers.a + spread), least * ~traders.committable
        return self._quick._within(offers, levels, Limits(least, most))

    def _within(
        self,
        offers: Offers,
        levels: Array,
        limits: Limits | None,
        boundary: Boundary | None = None,
        cost_change: Array | None = None,
        before: State | None = None,
        extras: Extras = NO_EXTRAS,
        charge: Array | None = None,
    ) -> Clearing:
        """`charge` is the (copies, periods, stores) MWh before each period, where they clear in turn."""
        case, operator, commitment = self.case, self.operator_for(offers.steps), None
        bids = case.reserve.price[None, None] if extras.reserve is None else extras.reserve
        if charge is None and before and not boundary:
            charge = before.stored[:, None]

        def segments(limits: Limits | None) -> Segments:
            own = offers.segments(case.traders.min_mw, limits)
            if extras.required is None:
                return own
            return with_requirement(operator.market, own, extras.required, bids, charge)

        if self.rule:
            assert before and limits
            commitment, limits, solved = self._committed(
                self.rule, operator, segments, levels, limits, boundary, before, extras
            )
        else:
            solved = operator.solve(segments(limits), levels, boundary)
        others = len(case.sides) > len(case.unit_names)
        cleared = Clearing(
            case,
            offers.of(slice(len(case.unit_names))) if others else offers,
            self.pricing,
            solved,
            levels,
            self.shares,
            buying=offers.of(case.of_buyers) if case.buyers.names else None,
            constraints=self.constraints,
            cost_change=cost_change,
            storing=offers.of(case.of_stores) if case.stores.names else None,
            before=before,
            storage_rule=self.storage,
            limits=limits,
            commitment=commitment,
            required=extras.required,
            reserve_bids=bids,
        )
        vars(cleared)["curves"] = offers  # so that they are not joined again
        return cleared

    def _committed(
        self,
        rule: Rule,
        operator: Operator,
        segments: Callable[[Limits], Segments],
        levels: Array,
        limits: Limits,
        boundary: Boundary | None,
        before: State,
        extras: Extras,
    ) -> tuple[Commitment, Limits, Dispatch]:
        """What runs, the limits that leaves, and their dispatch."""
        traders = self.case.traders
        start, no_load = (
            true[None, None] if asked is None else asked
            for asked, true in [
                (extras.start, traders.start_cost),
                (extras.no_load, traders.cost_c),
            ]
        )
        terms, running = terms_of(self.case, rule, before, limits, start, no_load)
        if rule.way == "self":
            assert extras.run is not None
            commitment, limits = self_committed(rule, terms, running, extras.run)
            return commitment, limits, operator.solve(segments(limits), levels)
        assert boundary
        commitment, solved = commit(operator, rule, terms, running, segments, levels, boundary)
        return commitment, within(running, terms, commitment.on), solved
