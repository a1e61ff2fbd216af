"""Users' own cvxpy constraints: what they may refer to, and how a dispatch comes to meet them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...cases.case import Case
from ...core.arrays import Array
from ...core.errors import InputError
from .circuits import along_last, picking
from .constrained_day import Constrained, ConstrainedDay
from .coupling import Boundary, Coupling
from .program import Segments, Solution, empty_solution, pick_periods
from .results import Added, Dispatch, SolvedProgram
from .solver import Conic
from .whole_day import NEAR

if TYPE_CHECKING:
    from .operator import Operator


class Model(NamedTuple):
    """What a user's `constraints` function gets. Its cvxpy expressions are in MW.

    Attributes:
        case: The grid.
        output: (periods, units).
        flows: (periods, branches then links).
        shed: (periods, nodes).
        bought: (periods, buyers).
        storage: (periods, stores), positive when discharging.
    """

    case: Case
    output: Any
    flows: Any
    shed: Any
    bought: Any = None
    storage: Any = None


AddedConstraints = Callable[[Model], Sequence[Any]]


class UserRules:
    """The constraints that a user's `function` puts on a day of this many `periods` in `case`.

    In a coupled day they are joined by the `ties`: a flat variable of the segments, and rules on it.

    Attributes:
        rules: The cvxpy constraints.
        variables: By name, the flat variable of traders' MW, of flows and of shedding, if rules use it.
        used: By the same names, (periods, width) whether the rules use each entry.

    Raises:
        InputError: If they are not convex cvxpy constraints.
    """

    def __init__(
        self,
        function: AddedConstraints,
        case: Case,
        periods: int,
        ties: tuple[Any, list[Any]] | None = None,
    ) -> None:
        circuits, units = len(case.branch_names + case.links.names), len(case.unit_names)
        widths = {"traded": len(case.sides), "flows": circuits, "shed": len(case.node_names)}
        flat = {name: cp.Variable(periods * width) for name, width in widths.items() if width}
        shaped = {name: cp.reshape(v, (periods, widths[name]), "C") for name, v in flat.items()}
        traded, none = shaped["traded"], np.zeros((periods, 0))
        bought = traded[:, case.of_buyers] if case.buyers.names else none
        storage = traded[:, case.of_stores] if case.stores.names else none
        flows, shed = shaped.get("flows", none), shaped["shed"]
        model = Model(case, traded[:, :units], flows, shed, bought, storage)
        self.rules = self._given = _checked(function(model))
        if ties:
            flat["segments"], self.rules = ties[0], self._given + ties[1]
        self.variables: dict[str, Any] = {}
        self.used: dict[str, Array] = {}
        alone = cp.Problem(cp.Minimize(0), self.rules)
        self._has_own_variables = bool(
            {v.id for v in alone.variables()} - {v.id for v in flat.values()}
        )
        if alone.variables():
            conic = _in_conic_form(alone)
            weight = np.ravel(abs(conic.data["A"]).sum(axis=0))
            for name, variable in flat.items():
                if place := conic.place(variable):
                    self.variables[name] = variable
                    self.used[name] = weight[place].reshape(periods, -1) > 0

    def met_by(self, amounts: Callable[[str], Array]) -> bool:
        """Whether no rule binds at the (periods, width) MW that `amounts` gives for each name."""
        for name, variable in self.variables.items():
            variable.value = amounts(name).ravel()
        if self._has_own_variables or not self.hold():
            return False
        # A rule that is met exactly may still bear on the price of the last MW.
        return all(
            isinstance(rule, cp.constraints.Inequality) and np.all(rule.expr.value < -NEAR)
            for rule in self.rules
            if rule.variables()
        )

    def hold(self) -> bool:
        """Whether the rules hold, to within rounding, at the values that their variables have."""
        with np.errstate(all="ignore"):
            for rule in self.rules:
                sides = np.abs(np.concatenate([np.ravel(side.value) for side in rule.args]))
                size = sides[np.isfinite(sides)].max(initial=0)
                if not np.max(rule.violation(), initial=0) <= 1e-6 + 1e-8 * size:
                    return False
        return True

    def multipliers(self, solved: bool) -> Array:
        """Those of all the rules, flattened, or zeros if they were not `solved` for."""
        duals = [dual for rule in self._given for dual in rule.dual_variables]
        values = (np.ravel(dual.value) if solved else np.zeros(dual.size) for dual in duals)
        return np.concatenate([np.zeros(0), *values])


def _checked(given: Any) -> list[Any]:
    rules = [given] if isinstance(given, cp.Constraint) else given
    if not isinstance(rules, list | tuple) or not all(
        isinstance(rule, cp.Constraint) and rule.is_dcp() for rule in rules
    ):
        raise InputError("`constraints` must return a list of convex cvxpy constraints.")
    if (
        any(isinstance(rule, cp.FiniteSet) for rule in rules)
        or cp.Problem(cp.Minimize(0), rules).is_mixed_integer()
    ):
        raise InputError(
            "`constraints` has an integer or boolean variable. Prices are the multipliers of a "
            "convex problem, so every variable must be continuous."
        )
    return list(rules)


def _in_conic_form(problem: Any) -> Conic:
    if unset := [parameter for parameter in problem.parameters() if parameter.value is None]:
        raise InputError(f"`constraints` has the parameter {unset[0].name()}, which has no value.")
    try:
        conic = Conic(problem)
    except (cp.SolverError, ValueError) as error:
        raise InputError(f"Clarabel cannot take the `constraints`: {error}") from None
    if np.isnan(conic.data["b"]).any() or not np.isfinite(conic.data["A"].data).all():
        raise InputError("`constraints` has a number that is NaN or infinite.")
    return conic


def _stated_ties(
    coupling: Coupling, low: Array, high: Array, boundary: Boundary
) -> tuple[Any, list[Any]]:
    """A flat variable of the segments' MW, and the ties on it, with these (periods, ties) limits."""
    (now, before), periods, width = coupling.ties(), len(low), len(coupling.draws)
    flat = cp.Variable(periods * width)
    columns, rules = cp.reshape(flat, (periods, width), "C"), []
    if coupling.case.stores.names:
        _, empty, full = coupling.charge(periods, boundary)
        stored = cp.Variable(full.shape)
        columns = cp.hstack([columns, stored])
        rules = [
            stored[-1] == full[-1],
            stored >= 0,
            stored <= np.broadcast_to(coupling.case.stores.energy_mwh, empty.shape),
        ]
    each, earlier = sparse.eye_array(periods), sparse.eye_array(periods, k=-1)
    weights = sparse.csr_array(sparse.kron(each, now.T) + sparse.kron(earlier, before.T))
    sums, low, high = weights @ cp.vec(columns, "C"), low.ravel(), high.ravel()
    equal, floored, capped = low == high, np.isfinite(low), np.isfinite(high)
    rules += [sums[equal] == low[equal]] if equal.any() else []
    for sign, limit, kept in [(-1, low, floored & ~equal), (1, high, capped & ~equal)]:
        rules += [sign * sums[kept] <= sign * limit[kept]] if kept.any() else []
    return flat, rules


def _coupled(
    operator: "Operator", offers: Segments, levels: Array, free: Dispatch, boundary: Boundary
) -> tuple[UserRules, Constrained]:
    """One copy's coupled day under the user's rules."""
    coupling, periods = operator.coupling, levels.shape[1]
    assert coupling
    low, high = coupling.limits(offers.lo[0], offers.hi[0], boundary)
    while True:
        ties = _stated_ties(coupling, low, high, boundary)
        user = UserRules(operator.constraints, operator.case, periods, ties)
        day = ConstrainedDay(operator, user, coupling.reluctant(offers), levels, free).solve()
        if not coupling.hold_ramps(day.solution.x[0], low, boundary):
            return user, day


def impose(
    operator: "Operator", free: Dispatch, segments: Segments, boundary: Boundary | None = None
) -> Dispatch:
    """The dispatch of `segments` under the constraints of `operator`, given the one `free` of them.

    A copy whose free dispatch meets them with room to spare keeps it, with multipliers of zero.
    With a `boundary`, the day is a coupled one.

    Raises:
        InputError: If no dispatch meets them.
    """
    market, levels, (copies, periods, _) = operator.market, free.main.levels, free.x.shape
    user = UserRules(operator.constraints, market.case, periods)
    if "flows" in user.used and "borders" in market.column_slices:
        raise InputError(
            "A zonal market has no flows on lines, so `constraints` cannot limit them."
        )
    amounts: dict[str, Callable[[], Array]] = {
        "traded": lambda: along_last(free.x, picking(operator.trader, len(market.case.sides))),
        "flows": lambda: free.circuit_flows,
        "shed": lambda: free.shed,
    }
    found = {name: amounts[name]() for name in user.variables}
    added = Added(
        np.tile(user.multipliers(solved=False), (copies, 1)),
        np.zeros((copies, periods, market.network.nodes)),
        np.zeros((copies, periods, len(market.columns.cost))),
    )
    days = {}
    for copy in range(copies):
        offers, demand = pick_periods(segments, levels, copy, np.arange(periods))
        if boundary:
            user, day = _coupled(operator, offers, demand, free, boundary.of(copy))
        elif user.met_by(lambda name, copy=copy: found[name][copy]):  # type: ignore[misc]
            continue
        else:
            day = ConstrainedDay(operator, user, offers, demand, free).solve()
        added.multipliers[copy], added.nodal[copy] = user.multipliers(solved=True), day.nodal
        added.own[copy, :, : day.own.shape[1]], days[copy] = day.own, day
    return Dispatch(market, *_with_days(free, days), added)


def _with_days(
    free: Dispatch, days: dict[int, Constrained]
) -> tuple[SolvedProgram, SolvedProgram | None]:
    """The lean and the full answers of `free`, with the `days` in place of those of their copies."""
    main = Solution(*(values.copy() for values in free.main.solution))
    fulls = [day.program for day in days.values() if not day.program.lean]
    program = free.short.program if free.short else next(iter(fulls), None)
    full = empty_solution(program, *main.solved.shape) if program else None
    if free.short and full:
        for values, known in zip(full, free.short.solution, strict=True):
            values[~main.solved] = known[0]
    for copy, day in days.items():
        for values, known in zip(
            main if day.program.lean or not full else full, day.solution, strict=True
        ):
            values[copy] = known[0]
        main.solved[copy] = day.program.lean
    lean = free.main._replace(solution=main)
    if main.solved.all() or not (program and full):
        return lean, None
    levels = np.broadcast_to(lean.levels, (*main.solved.shape, lean.levels.shape[-1]))
    left = Solution(*(values[~main.solved][None] for values in full))
    return lean, SolvedProgram(program, left, levels[~main.solved][None])
