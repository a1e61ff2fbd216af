"""One day under a user's own constraints: Clarabel's answer, and then its exact finish."""

from typing import TYPE_CHECKING, Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...core.arrays import Array
from ...core.errors import InputError
from .circuits import picking, scaled_rows
from .cones import Cones, tangent
from .formulation import CARRIER
from .model import Model
from .network import without_noise
from .optimality import Problem, conditions_hold
from .program import Program, Segments, Solution, all_amounts, column_slices, injections
from .results import Dispatch
from .solver import Conic, Status, stalled
from .whole_day import TiedAnswer, Ties, finish_day

if TYPE_CHECKING:
    from .added import UserRules
    from .operator import Operator

NEWTON_STEPS = 12
SLACK_SPRING = 1e-5  # per MWh: the finish has converged when no spring pulls harder


class Constrained(NamedTuple):
    """A day that meets a user's constraints.

    Attributes:
        program: The lean or full program of each period.
        solution: Its answer, as one copy.
        nodal: (periods, nodes) what the constraints add to prices.
        own: (periods, own columns) what they add to the earnings of those.
    """

    program: Program
    solution: Solution
    nodal: Array
    own: Array


class Measure(NamedTuple):
    """A flat variable of the user's, as `on_columns @ x + constant`, where x is all periods' columns.

    Attributes:
        on_columns: Sparse weights.
        on_nodes: Sparse (entries, periods · nodes): the change from 1 MW injected at a node.
        constant: (entries,) MW.
    """

    on_columns: Any
    on_nodes: Any
    constant: Array


class ConstrainedDay:
    """Dispatches one copy for an `operator`, under the rules of a `user`.

    Args:
        operator: What has the programs and the engines.
        user: The constraints.
        segments: The offers, as (1, periods, segments).
        levels: (1, periods, series) demand.
        free: The batch's dispatch without the constraints, whose programs it uses.
    """

    def __init__(
        self,
        operator: "Operator",
        user: "UserRules",
        segments: Segments,
        levels: Array,
        free: Dispatch,
    ) -> None:
        self.operator, self.user, self.segments, self.levels = operator, user, segments, levels
        self.batch_levels = free.main.levels

    def solve(self) -> Constrained:
        """The checked answer. The user's constraints are left with their values and multipliers.

        Raises:
            InputError: If no dispatch meets them, or none passes the check.
        """
        # Without the columns that shed, a lean program cannot tell what rules on shedding are worth.
        for lean in [False] if "shed" in self.user.used else [True, False]:
            program = self.operator.screening.program(self.batch_levels, lean)
            attempt = _Attempt(self, program)
            if found := attempt.finished():
                return found
        if attempt.status is Status.INFEASIBLE:
            raise InputError(
                f"No dispatch meets the added constraints on {self.operator.case.name}, even with "
                "load shedding."
            )
        if found := attempt.as_it_came():
            self.operator.unfinished += self.levels.shape[1]
            return found
        raise stalled(attempt.conic.answer.status)


class _Attempt:
    """Clarabel's answer to a `day` in one `program`, and the user's rows in its conic form.

    The rows are `s = b - weights @ v`, where v is all periods' columns and then the user's others.
    """

    def __init__(self, day: ConstrainedDay, program: Program) -> None:
        self.day, self.p, self.status = day, program, Status.STALLED
        self.measures = {name: self._measure(name, used) for name, used in day.user.used.items()}
        engine = day.operator.engines.clarabel(program, quick=False)
        self.rough = engine.solve(day.segments, day.levels, self._extend)
        if self.rough:
            self._read_rows()

    def _measure(self, name: str, used: Array) -> Measure:
        market, p, periods = self.day.operator.market, self.p, len(used)
        offered, own, shed, _ = column_slices(p)
        place = np.full(len(p.node), -1)  # the entry that each column counts toward
        on_nodes, constant = sparse.csr_array((used.shape[1], len(p.region))), np.zeros(used.shape)
        if name == "traded":
            place[offered] = self.day.operator.trader
        elif name == "segments":
            place[offered] = np.arange(p.offered)
        elif name == "shed":
            place[shed] = p.node[shed]
        else:
            ac, lines = (
                market.circuits.ac,
                np.flatnonzero(used[:, : market.circuits.ac].any(axis=0)),
            )
            place[own.start : own.start + used.shape[1] - ac] = np.arange(
                ac, used.shape[1]
            )  # links lead
            factors = sparse.csr_array(market.network.shift_factors(lines))
            on_nodes = picking(lines, used.shape[1]).T @ factors
            constant = -(self.day.levels[0] @ p.spread) @ on_nodes.T
            constant[:, :ac] += market.network.loop_flows
        through_nodes = on_nodes @ injections(market, p.node, p.side, p.own.shape[1]).T
        on_columns = sparse.csr_array(picking(place, used.shape[1]).T + through_nodes)
        on_columns.data = without_noise(on_columns.data)
        each = sparse.eye_array(periods)
        columns, nodes = (
            scaled_rows(used.ravel(), sparse.kron(each, m)) for m in (on_columns, on_nodes)
        )
        columns.eliminate_zeros()
        return Measure(columns, nodes, (constant * used).ravel())

    def _extend(self, model: Model, base: Array) -> bool:
        """Solves `model`, whose x counts from `base`, with the user's rules."""
        user, self.x = self.day.user, model.x
        meanings = [
            user.variables[name]
            == m.on_columns @ model.x + (m.on_columns @ base.ravel() + m.constant)
            for name, m in self.measures.items()
        ]
        rules = [*model.problem.constraints, *meanings, *user.rules]
        self.conic = conic = Conic(cp.Problem(model.problem.objective, rules))
        self.status = conic.run_exactly()
        if (
            self.status is Status.STALLED
            and np.isfinite(np.r_[conic.answer.x, conic.answer.z]).all()
        ):
            conic.unpack(conic.answer.x, conic.answer.z)  # the finish may get there, and it checks
            return True
        return self.status is Status.SOLVED

    def _read_rows(self) -> None:
        conic, user = self.conic, self.day.user
        weights, dims = sparse.csr_array(conic.data["A"]), conic.data["dims"]
        # Every row of the market's own has a weight on x, and no row of the user's does.
        self.rows = np.flatnonzero(abs(weights[:, conic.place(self.x)]).sum(axis=1) == 0)
        weights, self.b = weights[self.rows], conic.data["b"][self.rows]
        zero, linear = np.searchsorted(self.rows, [dims.zero, dims.zero + dims.nonneg]).tolist()
        self.cones = Cones(zero, linear, dims.soc)
        others = np.ones(weights.shape[1], bool)
        others[conic.place(self.x)] = False
        periods, count = self.day.levels.shape[1], len(self.rows)
        self.on_columns = sparse.csr_array((count, periods * len(self.p.node)))
        self.on_nodes = sparse.csr_array((count, periods * len(self.p.region)))
        for name, measure in self.measures.items():
            place = conic.place(user.variables[name])
            others[place] = False
            self.on_columns += weights[:, place] @ measure.on_columns
            self.on_nodes += weights[:, place] @ measure.on_nodes
            self.b = self.b - weights[:, place] @ measure.constant
        self.others = np.flatnonzero(others)
        self.on_others = weights[:, self.others]
        self.rough_others, self.rough_z = (
            np.array(conic.answer.x)[others],
            np.array(conic.answer.z)[self.rows],
        )

    def finished(self) -> Constrained | None:
        """The answer after an exact finish, or None if that fails its check."""
        if not self.rough:
            return None
        # Sharing ties can run into a cone that did not bind. Then Clarabel's shares are kept.
        for hold_idle in (False, True) if self.cones.second_order else (False,):
            answer = self._converged(self.rough, hold_idle)
            if answer and (found := self._published(*answer)):
                return found
        return None

    def _converged(
        self, solution: Solution, hold_idle: bool
    ) -> tuple[Solution, Array, Array] | None:
        others, z, day = self.rough_others, self.rough_z, self.day
        weights = sparse.hstack([self.on_columns, self.on_others], "csr")
        size = CARRIER * day.operator.market.scale
        for _ in range(NEWTON_STEPS):
            # The user's other variables count from where they stand.
            b = self.b - self.on_others @ others
            near = tangent(
                self.cones,
                weights,
                b,
                b - self.on_columns @ all_amounts(solution).ravel(),
                z,
                hold_idle,
            )
            springs = np.flatnonzero(near.stiffness)
            if near.multipliers[springs].any() and self.status is not Status.SOLVED:
                return None  # a held cone rests on Clarabel's own multipliers
            cost, rise = (
                np.r_[0 * others, v[springs]] for v in (near.multipliers, near.stiffness / 2)
            )
            free = np.full(len(cost), np.inf)
            ties = Ties(
                on_columns=near.mix @ self.on_columns,
                on_nodes=near.mix @ self.on_nodes,
                on_extra=sparse.hstack(
                    [near.mix @ self.on_others, picking(springs, len(near.low)).T], "csr"
                ),
                low=near.low,
                high=near.high,
                extra=np.array([cost, rise, -free, free, 0 * cost + size, 0 * cost]),
            )
            start = TiedAnswer(solution, near.multipliers, 0 * cost)
            if not (found := finish_day(self.p, day.segments, day.levels, ties, start)):
                return None
            solution, z = found.solution, -found.multipliers @ near.mix
            others = others + found.extra[: len(others)]
            if np.abs(found.multipliers - near.multipliers)[springs].max(initial=0) < SLACK_SPRING:
                return solution, others, z
        return None

    def as_it_came(self) -> Constrained | None:
        """Clarabel's own answer, if it passes the check."""
        if not self.rough or self.status is not Status.SOLVED:
            return None
        if not conditions_hold(self.p, self._priced(self.rough_z), self.rough).all():
            return None
        nodal = -(self.rough_z @ self.on_nodes).reshape(1, -1, len(self.p.region))
        price = self.rough.price + nodal[..., self.p.node[: self.p.offered]] * self.p.side
        return self._published(self.rough._replace(price=price), self.rough_others, self.rough_z)

    def _priced(self, z: Array) -> Problem:
        """The periods' own problems, with the user's rows as costs at the multipliers `z`."""
        problem = Problem.of(self.p, self.day.segments, self.day.levels)
        return problem._replace(a=problem.a + (z @ self.on_columns).reshape(problem.a.shape))

    def _published(self, solution: Solution, others: Array, z: Array) -> Constrained | None:
        """Gives the user's variables and constraints their values. None if a constraint fails."""
        conic, user, x = self.conic, self.day.user, all_amounts(solution)
        values, multipliers = np.array(conic.answer.x), np.array(conic.answer.z)
        values[self.others], multipliers[self.rows] = others, z
        for name, measure in self.measures.items():
            values[conic.place(user.variables[name])] = (
                measure.on_columns @ x.ravel() + measure.constant
            )
        conic.unpack(values, multipliers)
        if not user.hold():
            return None
        nodal, earned = (-(z @ m).reshape(len(x), -1) for m in (self.on_nodes, self.on_columns))
        return Constrained(self.p, solution, nodal, earned[:, column_slices(self.p)[1]])
